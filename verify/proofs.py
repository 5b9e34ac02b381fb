"""Prove a claim for every case of some shapes, from the model's own formulation in symbols.

With linear constraints every optimum meets the optimality conditions. So what holds at each of
their solutions, whatever the symbols, holds at every optimum.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy

from equigrid.data.case import Case
from equigrid.data.errors import InputError, quoted, some, suggestion
from equigrid.models.model import get_model
from equigrid.models.symbols.building import Builder, InSymbols, free_integers
from equigrid.models.symbols.choosing import split_names, usual_wishes, wish_for
from equigrid.solvers import Options, SolverError
from equigrid.solvers.deadline import OutOfTime, within
from equigrid.solvers.symbolic.games import solve_any
from equigrid.solvers.symbolic.proving import Gap, Prover, holds_at
from equigrid.solvers.symbolic.statements import strange_part
from equigrid.solvers.symbolic.system import System
from equigrid.solvers.symbolic.terms import NO_EQUALS, parts
from equigrid.verify.claim import Claim, NoAnswer, Proof
from equigrid.verify.examining import broken, own_cases
from equigrid.verify.findings import Finding
from equigrid.verify.stating import PLAIN_DERIVATIVES, Stating

MOST_INEQUALITIES = 16
_ANY = "all values of its parameters"


class _Unproved(Exception):
    pass


def with_proof(finding: Finding, options: Options) -> Finding:
    try:
        sizes = within(options.seconds_left, lambda: proved_for(finding.claim, options))
    except _Unproved as failure:
        return replace(finding, ok=False, proof_failure=str(failure))
    except OutOfTime:
        raise NoAnswer("The time limit was reached in its proof.") from None
    return replace(finding, proved_for=sizes)


def proved_for(claim: Claim[Any], options: Options) -> str:
    """The sizes that all its proofs share, and what they leave out."""
    covered, limits, unanswered = [], [], None
    for proof in claim.proofs:
        covered.append(set[tuple[int, str]]())
        limits.append(proof.provided)
        if names := split_names(proof.symbols):
            limits.append(f"with only {', '.join(names)} as symbols")
        for case in own_cases(claim, proof.cases):
            if proof.counts not in (case.tables() or [""]):
                hint = suggestion(str(proof.counts), case.tables())
                raise broken(claim, f"its proof counts {quoted(proof.counts)}, no table. {hint}")
            size = len(case.tables().get(proof.counts, ()))
            try:
                limits += _prove(claim, proof, case, options)
            except _Unproved as failure:
                where = f"For {size} {proof.counts}" if proof.counts else "For the model"
                raise _Unproved(f"{where}: {failure}") from None
            except NoAnswer as stop:  # a later case may still refute it
                unanswered = unanswered or stop
            covered[-1].add((size, proof.counts))
    if unanswered:
        raise unanswered
    if not (shared := sorted(set.intersection(*covered))):
        raise broken(claim, "its proofs need cases, and a size that all of them have.")
    *first, last = (str(size) for size, _ in shared)
    sizes = f"{', '.join(first)} and {last}" if first else last
    return ", ".join(
        [f"{sizes} {shared[0][1]}" if shared[0][1] else _ANY, *filter(None, dict.fromkeys(limits))]
    )


def _prove(claim: Claim[Any], proof: Proof[Any], case: Case, options: Options) -> list[str]:
    """Returns what the proof is limited to, in words."""
    try:
        found = _in_symbols(proof, case, options)
        system = _system(found)
    except (InputError, SolverError, RecursionError) as error:
        raise broken(claim, f"its proof cannot be set up. {error}") from None
    if found.problem.has_leader:
        raise broken(claim, "a proof cannot be of a game with a leader.")
    if system.degree > 1 or len(system.pairs) > MOST_INEQUALITIES:
        needs = (
            f"linear constraints, of which at most {MOST_INEQUALITIES} are inequalities or bounds"
        )
        raise broken(claim, f"a proof needs {needs}.")
    stating = Stating(claim, proof, case, found, system)
    hypotheses, statements = stating.in_symbols()
    try:
        if free := [p for each in statements for p in parts(each) if type(p) is sympy.Dummy]:
            system = stating.system = _system(found, free)
        known = {*system.ring.symbols, *system.opaque}
        for part in (strange_part(each, known) for each in (*hypotheses, *statements)):
            if isinstance(part, sympy.Derivative):
                raise broken(claim, f"its proof cannot take {part}. {PLAIN_DERIVATIVES}.")
            if part is not None:
                raise ValueError(f"{part} is not one of them")
        # Hypotheses that nothing meets would prove anything.
        for hypothesis in hypotheses:
            if not holds_at(system, hypothesis, system.point):
                raise _Unproved(f"its own case does not meet the hypothesis {hypothesis}.")
        prover = Prover(system, hypotheses, statements)
        if prover.slopes and (moving := [*found.parameters, *map(str, system.opaque)]):
            raise broken(claim, f"a derivative cannot follow how {some(moving)} would move.")
        for guard in dict.fromkeys(found.problem.guards):
            if not prover.follows(guard):
                raise _Unproved(
                    f"the formulation is another unless {guard}. Assume that it is so, with "
                    "Proof(hypotheses=lambda case: [...])."
                )
        gap = prover.first_gap()
    except InputError:
        raise
    except (ValueError, ZeroDivisionError, RecursionError) as error:
        cause = "may use arithmetic, whole powers, Min, Max, Abs and Piecewise on what it is given"
        raise broken(claim, f"a proof {cause}: {error}.") from None
    if gap := gap or stating.fails_on_numbers(prover, statements):
        raise _Unproved(_described(gap, system, found))

    held = list(dict.fromkeys(each.name for each in found.lost))
    limits = [f"with {some(held)} as in its cases"] if held else []
    limits += ["with its other numbers rounded to 15 digits"] * stating.is_rounded
    if hypotheses and not proof.provided:
        limits.append(f"if {' and '.join(map(str, hypotheses))}")
    return limits


def _system(found: InSymbols, free: Sequence[Any] = ()) -> System:
    """`free` are more symbols, which may have any value. The guards are not assumed."""
    point, guards = found.point | dict.fromkeys(free, sympy.S.One), found.problem.guards
    return System(replace(found.problem, guards=[]), point, found.domain, guards)


def _in_symbols(proof: Proof[Any], case: Case, options: Options) -> InSymbols:
    spec = get_model(case.model)
    build = spec.builder(proof.formulation)
    model = build(case)
    if free_integers(model):
        raise InputError("Its formulation has integers.")
    if not (solution := solve_any(model, options)).ok:
        if solution.status not in ("infeasible", "unbounded"):
            raise NoAnswer(f"The case of its proof ended as {solution.status}.")
        raise _Unproved(f"its own case is {solution.status}.")
    names = split_names(proof.symbols)
    wishes = [wish_for(case, model, name) for name in names] if names else usual_wishes(case, True)
    return Builder(case, build, model, spec.solved_for).in_symbols(wishes, keep_unused=True)


def _described(gap: Gap, system: System, found: InSymbols) -> str:
    statement = text if len(text := str(gap.statement)) <= 200 else f"{text[:197]}..."
    binding = list(dict.fromkeys(system.pairs[k].owner.name for k in sorted(gap.active)))
    where = f"where {some(binding, 8)} {'is' if len(binding) == 1 else 'are'} at a limit"
    where = where if binding else "where nothing binds"
    if gap.point is None or system.opaque:
        return f"{statement} could be neither proved nor refuted {where}."
    used = found.problem.symbols | set(parts(gap.statement))
    numbers = [
        f"{each.address} = {gap.point[k]}"
        for k, (each, symbol) in enumerate(found.symbols.items(), system.count)
        if symbol in used
    ]
    if gap.on_numbers:
        return (
            f"what reached the prover as {statement} is false {where}, with {', '.join(numbers)}. "
            f"A part of it was lost on the way. {NO_EQUALS}."
        )
    if gap.missing is not None:
        return (
            f"{statement} could be neither proved nor refuted, as {gap.missing.args[0]} may jump "
            f"or not be unique {where}, with {', '.join(numbers)}."
        )
    return f"{statement} is false {where}, with {', '.join(numbers)}."
