"""A user's own claims: reading a file of them, and refusing one that is put together wrongly."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from equigrid.data.errors import InputError, quoted
from equigrid.models.faults import run_script
from equigrid.verify.claim import Claim, Hypothesis, Proof


def is_claims_file(target: object) -> bool:
    return isinstance(target, str | Path) and str(target).lower().endswith(".py")


def has_claims(file: str) -> bool:
    """Or at least no `model` in their place."""
    defined = vars(run_script(Path(file)))
    claims = [value for value in defined.values() if isinstance(value, Claim)]
    return bool(claims) or "CLAIMS" in defined or "model" not in defined


def read_claims(file: str | Path) -> list[Claim[Any]]:
    """Run a Python file, and give its `CLAIMS`, or else every claim that it has given a name."""
    path = Path(file)
    module = run_script(path)
    named = {id(value): value for value in vars(module).values() if isinstance(value, Claim)}
    claims = well_formed(getattr(module, "CLAIMS", named.values()), str(path))
    if not claims:
        raise InputError(f"{path} has no claims. Give it CLAIMS = [equigrid.Claim(...)].")
    return claims


def well_formed(claims: Iterable[Claim[Any]], where: str) -> list[Claim[Any]]:
    """`claims` as a list. Raises InputError at the first fault that shows without running them."""
    if isinstance(claims, Claim):
        claims = [claims]
    if isinstance(claims, str) or not isinstance(claims, Iterable):
        raise InputError(f"{where}: the claims must be a list, not a {type(claims).__name__}.")
    found: dict[str, Claim[Any]] = {}
    for claim in claims:
        if not isinstance(claim, Claim):
            raise InputError(f"{where}: {quoted(claim)} is not an equigrid.Claim.")
        if fault := _fault(claim):
            raise InputError(f"{where}, claim {quoted(claim.id)}: {fault}.")
        if found.setdefault(claim.id, claim) is not claim:
            raise InputError(f"{where}: two claims have the id {quoted(claim.id)}.")
    return list(found.values())


def _fault(claim: Claim[Any]) -> str | None:
    if not isinstance(claim.id, str) or not claim.id.strip() or not claim.id.isprintable():
        return "its id must be a short text, such as 'mine/prices-rise'"
    if claim.expected not in ("holds", "refuted"):
        return "expected must be 'holds' or 'refuted'"
    if not callable(claim.compare):
        return "compare must be a function of (case, options)"
    if not callable(claim.cases):
        return "cases must be a function that gives a list, such as lambda: ['six-bus']"
    if claim.draw is not None and not callable(claim.draw):
        return "draw must be a function of a NumPy random generator"
    if not isinstance(claim.hypotheses, list | tuple) or not all(
        isinstance(each, Hypothesis) and isinstance(each.text, str) and callable(each.holds)
        for each in claim.hypotheses
    ):
        return "hypotheses must be a list of equigrid.Hypothesis(text, function of (case, options))"
    if not isinstance(claim.proofs, list | tuple) or not all(
        isinstance(each, Proof)
        and all(map(callable, (each.statements, each.cases, each.hypotheses)))
        for each in claim.proofs
    ):
        return "proofs must be a list of equigrid.Proof, with functions for statements and cases"
    return None
