"""Saving a year as a workbook, beside solving it, in processor time.

python benchmarks/workbook_speed.py FOLDER      FOLDER holds rts-gmlc/case.toml
"""

import sys
import tempfile
import time
from pathlib import Path

import equigrid

if __name__ == "__main__":
    started = time.process_time()
    result = equigrid.solve(Path(sys.argv[1]) / "rts-gmlc" / "case.toml", window=24)
    solving = time.process_time() - started
    with tempfile.TemporaryDirectory() as folder:
        result.save(book := Path(folder) / "year.xlsx")
        saving, size = time.process_time() - started - solving, book.stat().st_size / 1e6
    print(f"solved in {solving:.1f} s, saved in {saving:.1f} s as {size:.0f} MB")
    print(f"ratio {saving / solving:.2f}; the target is at most 1")
