"""Real faults in a real process: each leaves a message, and the earlier result as it was."""

import os
import subprocess
import sys

import pytest

import equigrid

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these are POSIX faults")

SCRIPT = """
import ctypes, os, resource, signal
from equigrid.cli import main
from equigrid.solvers.backends import highs
{fault}
main()
"""


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        ("highs.run = lambda *_: ctypes.string_at(0)", 3, "A solver crashed"),
        ("highs.run = lambda *_: os.abort()", 3, "A solver crashed"),
        (
            "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
            "highs.run = lambda *_: signal.raise_signal(signal.SIGINT)",
            130,
            "Interrupted",
        ),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))", 2, "cannot be written"),
    ],
    ids=["segfault", "abort", "ctrl-c", "no room"],
)
def test_a_fault_leaves_a_message_and_the_earlier_result(tmp_path, fault, status, message):
    equigrid.solve("six-bus", load_scale=0.5).save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    script = SCRIPT.format(fault=fault)
    command = [sys.executable, "-B", "-c", script, "solve", "six-bus", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (run.returncode, len(run.stderr.splitlines())) == (status, 1)
    assert message in run.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
