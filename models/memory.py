"""Refuse a case that cannot fit in memory, before it fills it."""

import os
from contextlib import suppress

from equigrid.data.case import Case
from equigrid.data.errors import InputError

# A smaller machine can still swap, so no less than this is ever assumed.
_LEAST = 24e9


class TooLarge(InputError):
    """The case is valid, but needs more memory than there is."""


def memory() -> float:
    """In bytes: the machine's, or what this process is limited to."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        fitted = max(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), _LEAST)
        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        return min(fitted, allowed) if allowed > 0 else fitted
    return _LEAST


def require_room(case: Case, periods: int, each: float, what: str, advice: str) -> None:
    """`each` is the least that a period takes, in bytes, so that nothing that fits is refused."""
    if periods * each > (limit := memory()):
        error = case.error(
            f"{periods:,} periods need at least {periods * each / 1e9:,.1f} GB {what}, and the "
            f"limit is {limit / 1e9:,.1f} GB, or {int(limit / each):,} of these periods. {advice}"
        )
        raise TooLarge(*error.args)
