"""The finished points of a sweep, kept on disk so that it can resume."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from equigrid.data.atomic import OutputError
from equigrid.models.bare import Bare
from equigrid.studies.sweeps.outside import fingerprint
from equigrid.studies.sweeps.plan import Plan, Row
from equigrid.version import __version__

_WORTH_RETRYING = ("error", "bad-input", "time-limit")


class Journal:
    """One line a batch, in a file named by a digest of all that decides the results."""

    def __init__(self, folder: str | Path | None, plan: Plan) -> None:
        self._path = None
        self.notes: list[str] = []
        source = [fingerprint(plan.outside)] if folder is not None and plan.outside else []
        if None in source or (folder is not None and isinstance(plan.case, Bare)):
            self.notes = [
                "No points were kept for resuming: a change to this model could not be noticed."
            ]
        elif folder is not None:
            what = [__version__, plan.case.as_dict(), plan.axes, plan.simulate, plan.solver]
            what += [*plan.keep, *source]
            digest = hashlib.sha256(json.dumps(what).encode()).hexdigest()[:16]
            self._path = Path(folder) / f".sweep-{digest}.jsonl"

    def read(self) -> dict[int, Row]:
        rows: dict[int, Row] = {}
        if self._path is not None and self._path.is_file():
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError):  # a line cut short by the interruption
                    rows |= {int(number): row for number, row in json.loads(line).items()}
        return {number: row for number, row in rows.items() if row["status"] not in _WORTH_RETRYING}

    def add(self, rows: dict[int, Row]) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(rows))
        except OSError as error:
            raise OutputError(f"{self._path}: cannot be written: {error.strerror}.") from None
