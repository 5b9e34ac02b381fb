"""Names that differ only in how they are typed, such as Ember and EMBER."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from unicodedata import combining, normalize

#: Marks beside a letter. Between digits they tell 1-12 from 11-2.
_MARKS = re.compile(r"(?<=[^\W\d_])[\s_\-.,'\u2019]+|[\s_\-.,'\u2019]+(?=[^\W\d_])")


def alike(names: Iterable[str]) -> list[list[str]]:
    """The groups of different names that may be one."""
    return [group for group in _by_form(names).values() if len(group) > 1]


def fitted(names: Sequence[str], known: Sequence[str]) -> tuple[str, ...]:
    """Each name as `known` spells it, where only one fits and no other name means that one."""
    exact = set(known)
    if exact.issuperset(names):
        return tuple(names)
    theirs, ours = _by_form(known), _by_form(names)
    spelling = {
        group[0]: theirs[form][0]
        for form, group in ours.items()
        if len(group) == len(theirs.get(form, ())) == 1
    }
    return tuple(spelling.get(name, name) for name in names)


def _by_form(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in dict.fromkeys(names):
        letters = name
        if not name.isascii():
            letters = "".join(sign for sign in normalize("NFKD", name) if not combining(sign))
        groups[_MARKS.sub("", letters.casefold())].append(name)
    return groups
