"""Formulations as indexed mathematics, read from the live Pyomo models so they cannot drift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from equigrid import api
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.models.catalogue import is_model
from equigrid.models.loading import Source
from equigrid.models.model import Pyomo, get_model
from equigrid.solvers.games.structure import read_game
from equigrid.views.formulas import brevity, document, guides, render


@dataclass(frozen=True)
class Shown:
    """Print it for text, or leave it as a notebook cell's value for typeset mathematics."""

    blocks: Sequence[document.Block]

    def latex(self) -> str:
        """A complete LaTeX document."""
        return render.as_latex(self.blocks)

    def __repr__(self) -> str:
        return render.as_text(self.blocks)

    def _repr_html_(self) -> str:
        return render.as_html(self.blocks)


def show(
    target: Source | Pyomo,
    /,
    formulation: str | None = None,
    *,
    kkt: bool = False,
    all: bool = False,
    model: str | None = None,
    **changes: Any,
) -> Shown:
    """A model's first formulation in brief; a named one in full; or `all`, with inputs and claims.

    Given a case in place of a model, it shows the formulations as built for that case. `kkt` adds
    the optimality conditions of the convex ones. Given a Pyomo model of your own, it shows each
    player's problem and the market's conditions, and leaves the model as it is.
    """
    if hasattr(target, "ctype"):
        for given in filter(None, [formulation and "formulation", model and "model", *changes]):
            raise InputError(f"{given} does not apply to a Pyomo model, which is shown as it is.")
        read_game(target)  # to refuse what `equilibrium` would
        try:
            return Shown(list(guides.once(document.own_model(target, kkt))))
        except RecursionError:
            raise InputError(
                "An expression is nested too deeply to show. Name its parts."
            ) from None
    if isinstance(target, str) and is_model(target):
        target, model = get_model(target).example, model or target
    case = api.load(target, model=model, **changes)
    spec = get_model(case.model)
    if formulation is not None:
        if formulation not in spec.stated:
            raise InputError(
                f"No formulation {quoted(formulation)}. {suggestion(formulation, spec.stated)}"
            )
        return Shown(list(guides.once(document.formulation(case, formulation, kkt))))
    if not all:
        first, *others = spec.formulations
        rest = f" It also has: {', '.join(others)}." * bool(others)
        more = f"--all adds units, the meaning of signs, inputs and claims.{rest}"
        return Shown([*brevity.in_brief(document.formulation(case, first, kkt)), more])
    parts, refusals = [], []
    for name in spec.formulations:
        try:
            parts.append(list(document.formulation(case, name, kkt)))
        except InputError as refusal:  # it cannot take this case, and others still may
            parts.append([document.Heading(name), str(refusal)])
            refusals.append(refusal)
    if len(refusals) == len(parts):
        raise refusals[0]
    return Shown(
        [
            *document.introduction(case.model),
            *guides.once(block for part in parts for block in part),
            *document.inputs(case.model),
            *document.claims(case.model),
        ]
    )
