"""One self-contained HTML page for a result, or for the claims."""

import base64
import hashlib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from equigrid.data.atomic import write_files
from equigrid.data.case import Case, unit_of
from equigrid.data.errors import InputError
from equigrid.data.figures import cell
from equigrid.data.preview import SOME_ROWS, pairs_html, table_html, totals_first
from equigrid.data.result import Result, at_a_glance, outcome_html, tables_html
from equigrid.data.table import Table
from equigrid.models.catalogue import question_of
from equigrid.models.loading import Source
from equigrid.models.model import get_model
from equigrid.solvers import Options, SolverError
from equigrid.verify.claim import NoAnswer
from equigrid.verify.findings import Findings
from equigrid.verify.runner import check_claim, claims_of
from equigrid.version import __version__
from equigrid.views import plots, sliders
from equigrid.views.formulas import document, render
from equigrid.views.text import details

_TEMPLATES = Path(__file__).parent / "templates"
_ROWS, _AT_A_GLANCE = 200, 12
_CLAIM_SECONDS = 30


def report(case: Source | None, result: Result, file: str | Path, /) -> None:
    """Write the answer, totals, plots, certificate, claims, inputs and formulation as one page.

    A comparison needs no case.
    """
    write_files({Path(file): result_page(plots.case_for(case, result), result)})


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's file name must end in .html.")


def result_page(case: Case | None, result: Result) -> str:
    from equigrid.views.plots.drawing import draw

    charts, first = plots.charts_of(case, result) if result.tables else (), at_a_glance(result)
    picture = plots.image(draw(charts), ".png") if charts else b""
    filled = [name for name, table in result.tables.items() if len(table)]
    is_long = any(name not in first for name in filled)
    rest = [
        name
        for name in filled
        if name not in first or (is_long and len(result.tables[name]) > _AT_A_GLANCE)
    ]
    most = _AT_A_GLANCE if is_long else _ROWS
    return (
        _templates()
        .get_template("report.html")
        .render(
            picture=base64.b64encode(picture).decode(),
            picture_text="; ".join(chart.title for chart in charts),
            certificate=result.certificate and pairs_html(result.certificate, {}),
            story=result.story,
            outcome=outcome_html(replace(result, story="")),
            totals=[
                tables_html(result, [name], most, SOME_ROWS - 2 if is_long else most)
                for name in first
            ],
            rows={
                name: tables_html(result, [name], _ROWS, _ROWS)
                for name in totals_first({k: result.tables[k] for k in rest})
            },
            **(
                {"title": "A comparison"} if case is None else _about(case) | _sliders(case, result)
            ),
        )
    )


def _about(case: Case) -> dict[str, Any]:
    spec, fields = get_model(case.model), type(case).model_fields
    keys = {
        key: value for key, value in case if not isinstance(value, Table | None) and key != "title"
    }
    formulation = list(document.formulation(case, next(iter(spec.formulations)), with_kkt=False))
    claims, claims_note = _claims_on(case)
    applying = [(c, found) for c, found in claims if not found or found.verdict != "not-applicable"]
    if others := len(claims) - len(applying):
        claims_note += f" Another {others} do not apply to it."
    return {
        "title": case.title or Path(case.source).name,
        "question": question_of(case.model),
        "paper": spec.paper,
        "keys": pairs_html(keys, {key: unit_of(fields[key]) for key in keys}),
        "inputs": "".join(_input(name, rows) for name, rows in case.tables().items() if len(rows)),
        "formulation": render.as_html(formulation),
        "claims": applying,
        "claims_note": claims_note,
    }


def claims_page(findings: Findings) -> str:
    claims = [(finding.claim, finding) for finding in findings]
    page = _templates().get_template("report.html")
    cited = all(finding.claim.citation for finding in findings)
    return page.render(
        title="The papers' claims, checked" if cited else "Claims, checked", claims=claims
    )


def result_fragment(result: Result) -> str:
    """How a result looks in a notebook."""
    return result.to_html()


def _sliders(case: Case, result: Result) -> dict[str, Any]:
    """The page's policy lets this one script run, and no other."""
    if "points" not in result.tables or "over" not in result.summary:
        return {}
    script = (_TEMPLATES / "sliders.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"explorer": sliders.explorer(case, result), "script": script, "script_hash": digest}


def _claims_on(case: Case) -> tuple[list[tuple[Any, Any]], str]:
    """A report should not take much longer than its solve, so the claims share a time limit."""
    options, claims = Options(time_limit=_CLAIM_SECONDS), []
    note = "Checked on this case."
    for claim in claims_of(case.model):
        try:
            finding = check_claim(claim, options, case)
        except (NoAnswer, SolverError, InputError):
            finding = None
            note = (
                f"Checked on this case, as far as {_CLAIM_SECONDS} seconds allowed and the runs "
                "gave answers. `equigrid verify CASE` has no time limit, and says more."
            )
        claims.append((claim, finding))
    return claims, note


def _input(name: str, table: Table) -> str:
    caption = name if len(table) <= _ROWS else f"{name}: the first {_ROWS} of {len(table):,} rows"
    units = {key: column.unit for key, column in table.columns().items()}
    return table_html(pd.DataFrame(table.written()).head(_ROWS), caption, units, exact=True)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        trim_blocks=True,
    )
    environment.globals |= {"version": __version__, "cell": cell, "details": details}
    return environment
