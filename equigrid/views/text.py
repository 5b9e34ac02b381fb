"""Results and findings as short, readable text."""

from collections.abc import Iterable

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from equigrid.data.figures import cell as cell
from equigrid.data.preview import ALL_ROWS, SOME_ROWS, column_texts
from equigrid.data.result import Result, at_a_glance, certificate_line, excerpt, figures, heading
from equigrid.models.catalogue import is_bare
from equigrid.verify.findings import Finding, Findings, rows_of


def console(stderr: bool = False) -> Console:
    """Users' names are never markup, and piped output is never wrapped."""
    plain = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def print_result(result: Result) -> None:
    out = console()
    if result.story:
        out.print(result.story, width=min(out.width, 100), end="\n\n")
    out.print(heading(result), style="bold green" if result.ok else "bold red")
    if line := certificate_line(result):
        out.print(line)
    if result.summary:
        summary = Table(box=None, show_header=False, pad_edge=False)
        for part in ("label", "number", "unit", "key"):
            style = "dim" if part == "key" else ""
            summary.add_column(
                justify="right" if part == "number" else "left", style=style, overflow="fold"
            )
        for row in figures(result):
            summary.add_row(*row)
        out.print("", summary)
    _print_tables(out, result)


def print_explanation(sentences: Iterable[str], result: Result) -> None:
    out = console()
    for sentence in sentences:
        out.print(sentence, soft_wrap=not out.is_terminal)
    _print_tables(out, result)


def _print_tables(out: Console, result: Result) -> None:
    for name in (shown := at_a_glance(result)):
        rows, caption = excerpt(result, name, ALL_ROWS, SOME_ROWS)
        out.print(f"\n{caption}", style="bold")
        print_table(out, rows, result)
    if any(len(table) > ALL_ROWS for table in result.tables.values()):
        left = [name for name, table in result.tables.items() if len(table) and name not in shown]
        by_period = f", and by period the tables {', '.join(left)}" * bool(left)
        out.print(f"\n--out DIR or --json gives every row{by_period}.", style="dim")


def print_table(out: Console, rows: pd.DataFrame, result: Result, exact: bool = False) -> None:
    """Columns that do not fit go on in a further block, so that no number is ever cut."""
    columns = {}
    for name in rows:
        columns[name] = [name, result.units.get(name, ""), *column_texts(rows, name, exact)]
    width = {name: max(map(len, cells)) + 3 for name, cells in columns.items()}
    first, *rest = columns
    blocks = [[first]]
    for name in rest:
        if len(blocks[-1]) > 1 and sum(width[n] for n in [*blocks[-1], name]) > out.width:
            blocks.append([first])
        blocks[-1].append(name)
    for block in blocks:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for name in block:
            header = Text("\n".join(columns[name][:2]).strip())
            numeric = rows[name].dtype.kind in "fiu"
            table.add_column(header, justify="right" if numeric else "left", overflow="fold")
        for row in zip(*(columns[name][2:] for name in block), strict=True):
            table.add_row(*row)
        out.print(table)


def print_findings(findings: Findings) -> None:
    out = console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in ("claim", "verdict", "cases", "theory", "computed", "error", "tolerance"):
        numeric = header not in ("claim", "verdict")
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for finding in findings:
        numbers = ["", "", "", ""]
        if decisive := finding.decisive:
            theory, computed, error = decisive.worst()
            sign = "" if decisive.relation == "==" else f"{decisive.relation} "
            numbers = [f"{sign}{theory:.6g}", f"{computed:.6g}", f"{error:.0e}"]
            numbers.append(f"{decisive.tolerance:.0e}")
        verdict = Text(finding.verdict, style="green" if finding.ok else "bold red")
        table.add_row(finding.id, verdict, str(finding.cases), *numbers)
    out.print(table)
    for finding in findings:
        for number, line in enumerate(details(finding)):
            if number == 0:
                out.print(f"\n{finding.id}", style="bold")
            out.print(f"  {line}", soft_wrap=True)
    surprises = sum(not finding.ok for finding in findings)
    applied = sum(finding.cases > 0 for finding in findings)
    outcome = f"{surprises} not as recorded" if surprises else "none contradicts its record"
    out.print(f"\n{applied} of {len(findings)} claims applied; {outcome}.")


def details(finding: Finding) -> Iterable[str]:
    if finding.proved_for:
        yield f"Proved for {finding.proved_for}."
    if finding.proof_failure:
        yield f"The proof fails. {finding.proof_failure}"
    elif not finding.ok:
        yield f"The recorded verdict is '{finding.expected}'."
    if finding.failed_hypothesis:
        yield f"The case breaks the hypothesis: {finding.failed_hypothesis}."
    if finding.verdict == "refuted" and (decisive := finding.decisive):
        yield f"Fails on {finding.failures} of {finding.cases} cases: {decisive.label}."
    if (case := finding.counterexample) and is_bare(case.model):
        values = (f"{key}={value!r}" for key, value in case if key != "title")
        yield f"The counterexample's parameters: {', '.join(values)}."
    elif finding.shrunk_from:
        before, after = rows_of(finding.shrunk_from), rows_of(finding.counterexample)
        yield f"The numbers are of a counterexample shrunk from {before:,} rows to {after:,}."
    if finding.evidence.remark:
        yield finding.evidence.remark
    if sum(finding.regimes.values()) >= 10 or (finding.cases == 1 and finding.regimes):
        yield "Regimes: " + "; ".join(f"{name}: {n}" for name, n in finding.regimes.items())
