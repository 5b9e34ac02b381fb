"""The command `verify`: check claims, save their counterexamples, and choose the exit status."""

import os
import re
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

from equigrid import api, exporting
from equigrid.cli.common import DONE, NO_ANSWER, SURPRISE, Common, progress_bar, say
from equigrid.cli.crashes import SURPRISES
from equigrid.data.atomic import write_files
from equigrid.data.errors import InputError
from equigrid.data.saving import first_line, not_ours, to_csv
from equigrid.data.spreadsheet import to_xlsx
from equigrid.models.catalogue import is_bare
from equigrid.verify.claim import SOLVABLE, NoAnswer
from equigrid.verify.findings import Findings
from equigrid.verify.own import has_claims, is_claims_file
from equigrid.verify.runner import ON_SURPRISE
from equigrid.verify.selection import own_and_ids
from equigrid.views.text import print_findings

_RERUN = "# equigrid verify"  # how a counterexample's file starts


def verify(common: Common, claim: list[str] | None, search: int, seed: int) -> int:
    is_script = is_claims_file(common.case)
    is_a_model = is_script and bool(claim) and not has_claims(common.case)
    on_case = is_a_model or (common.case is not None and api.is_case(common.case))
    if (common.changes or common.add) and not on_case:
        raise InputError(f"{'--set' if common.changes else '--add'} needs a case to change.")
    asked = [*(claim or ()), *([common.case] if is_script and not is_a_model else ())]
    files = [name for name in asked if is_claims_file(name)]
    token = ON_SURPRISE.set(SURPRISES.add)  # so that they are told even after a crash
    try:
        # What a user's claims print must not spoil the findings.
        with redirect_stdout(sys.stderr):
            own, ids = own_and_ids(asked)
            named = None if common.case in files else common.case
            with progress_bar("checking claims") as progress:
                findings = api.check(
                    common.load() if on_case else named,
                    model=common.model,
                    claims=[*own, *ids],
                    search=search,
                    seed=seed,
                    progress=progress,
                    **common.solving,
                )
    except NoAnswer as error:
        finished = Findings(error.finished, error.status, str(error).splitlines())
        if common.as_json:
            print(finished.to_json())
        elif len(finished):
            print_findings(finished)
        say(str(error))
        return NO_ANSWER
    finally:
        ON_SURPRISE.reset(token)
    counterexamples = _save_findings(common, findings, search > 0, files)
    if common.as_json:
        print(findings.to_json())
    else:
        print_findings(findings)
    for note in findings.notes:
        say(note)
    for each in own if search else ():
        if each.draw is None:
            say(f"Note: {each.id} has no draw, so it was not searched.")
    for path in counterexamples:
        say(f"Counterexample saved as {path}")
    if not findings.ok:
        return SURPRISE
    unsolvable = any(str(f.failed_hypothesis).startswith(SOLVABLE) for f in findings)
    return NO_ANSWER if unsolvable and not any(f.cases for f in findings) else DONE


def _save_findings(
    common: Common, findings: Findings, searched: bool, files: list[str]
) -> list[Path]:
    """Returns the counterexamples' files. A file that starts differently is not ours to replace."""
    texts: dict[Path, str] = {}
    shrunk = any(finding.shrunk_from for finding in findings)
    if folder := common.folder or (Path("counterexamples") if searched or shrunk else None):
        for finding in findings:
            if finding.counterexample is not None and not is_bare(finding.counterexample.model):
                stem = re.sub(r"[^\w.-]", "-", finding.id)[:100]
                while (path := folder / f"{stem}.toml") in texts:
                    stem += "-"
                sources = [os.path.relpath(file, folder) for file in files]
                picks = "".join(f" --claim {shlex.quote(each)}" for each in (*sources, finding.id))
                rerun = f"{_RERUN} {path.name}{picks}\n"
                texts[path] = rerun + exporting.case_file(finding.counterexample)
    counterexamples = list(texts)
    if common.folder:
        texts[common.folder / "claims.csv"] = to_csv(findings.frame())
        texts[common.folder / "claims.json"] = findings.to_json() + "\n"
    for path, text in texts.items():
        if path.exists() and not str(first_line(path)).startswith(
            text.lstrip("\ufeff")[: len(_RERUN)]
        ):
            raise not_ours(path)
    if common.report:
        from equigrid.views import reports

        texts[common.report] = reports.claims_page(findings)
    contents: dict[Path, str | bytes] = dict(texts)
    if common.out and not common.folder:
        contents[common.out] = to_xlsx({"claims": findings.frame()}, {})
    write_files(contents)
    return counterexamples
