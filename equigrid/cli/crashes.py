"""A message in place of silence, when a solver's compiled code brings the process down."""

import ctypes
import os
import signal

_MESSAGE = (
    b"A solver crashed, and no result was written. Try another with --solver; "
    b"`equigrid export` writes the model for a bug report.\n"
)
#: The claims that have contradicted their record so far. A crash does not undo that.
SURPRISES: set[str] = set()


@ctypes.CFUNCTYPE(None, ctypes.c_int)
def _on_crash(number: int) -> None:
    os.write(2, _MESSAGE)
    for claim in sorted(SURPRISES):
        os.write(2, f"Before that, {claim} contradicted its recorded verdict.\n".encode())
    os._exit(1 if SURPRISES else 3)


def explain_crashes() -> None:
    """Python's own handlers run only once the faulty call returns, which it never does."""
    if os.name == "posix":
        for number in (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL):
            ctypes.CDLL(None).signal(number, _on_crash)
