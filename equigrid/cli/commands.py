"""What each command does: call the API, write files, print, and choose the exit status.

What only some commands need is imported where it is used, so that the others start sooner.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from equigrid import api, exporting
from equigrid.cli import claims
from equigrid.cli.common import (
    BAD_INPUT,
    DONE,
    INTERRUPTED,
    NO_ANSWER,
    Common,
    pairs,
    progress_bar,
    say,
)
from equigrid.cli.common import SURPRISE as SURPRISE
from equigrid.data.atomic import write_files
from equigrid.data.case import Case
from equigrid.data.casefile import built_in
from equigrid.data.errors import InputError, quoted, suggestion
from equigrid.data.result import Result
from equigrid.data.saving import saved_tables
from equigrid.models.catalogue import REGISTERED, case_names, is_model, model_names
from equigrid.models.comparing import is_comparison
from equigrid.models.faults import described, place
from equigrid.models.model import Interrupted, get_model
from equigrid.solvers import SolverError
from equigrid.views import plots
from equigrid.views.text import print_explanation, print_result


def run(command: str, arguments: dict[str, Any]) -> int:
    shared = {key: value for key, value in arguments.items() if key in Common.__annotations__}
    own = {key: value for key, value in arguments.items() if key not in shared}
    try:
        common = Common(**shared)
        if common.folder and command != "verify":
            saved_tables(common.folder)  # refuses another program's result.json before the work
        return _COMMANDS[command](common, **own)
    except (InputError, SolverError) as error:
        say(f"Error: {error}")
        return BAD_INPUT
    except MemoryError:
        say("There is not enough memory.")
        return NO_ANSWER
    except (Exception, SystemExit) as error:
        for name, entry in REGISTERED.items():
            if place(error, entry.model.packages):
                say(f"Error: the model {name} failed. {described(error, entry.model.packages)}")
                return BAD_INPUT
        raise


def _show(common: Common, formulation: str | None, latex: bool, kkt: bool, every: bool) -> int:
    from equigrid.views import formulas

    if is_model(common.case):
        example = get_model(common.case).example
        common = replace(common, case=example, model=common.model or common.case)
    elif not (Path(common.case).suffix or common.case in built_in() or common.case in case_names()):
        names = [*model_names(), *case_names()]
        raise InputError(f"No model {quoted(common.case)}. {suggestion(common.case, names)}")
    target = common.game(formulation=formulation) if common.is_script else common.load()
    shown = formulas.show(target, formulation, kkt=kkt, all=every)
    print(shown.latex() if latex else shown)
    return DONE


def _init(common: Common, folder: Path) -> int:
    path = exporting.init(common.case, folder, model=common.model)
    say(f"Wrote {path}. Edit it, then run: equigrid solve {path}")
    return DONE


def _export(common: Common, file: Path) -> int:
    exporting.export(common.load(), file)
    say(f"Wrote {file}.")
    return DONE


def _solve(
    common: Common, jobs: int | None = None, scheduler: str | None = None, every: bool = False
) -> int:
    if common.is_script:
        from equigrid import games

        model = common.game(plot=common.plot, report=common.report, jobs=jobs, scheduler=scheduler)
        find = games.equilibria if every else games.equilibrium
        return _deliver(common, None, find(model, **common.solving))
    if every:
        raise InputError("--all is for a game in a Python file.")
    run = partial(api.solve, jobs=jobs, scheduler=scheduler)
    return _long_run(common, common.load(), run, "solving")


def _simulate(common: Common) -> int:
    return _long_run(common, common.load(simulating=True), api.simulate, "simulating")


def _compare(
    common: Common, other: str | None, differences: list[str] | None, rows: list[str] | None
) -> int:
    from equigrid.studies.comparisons import compare, opened

    if not (other or differences or rows):
        raise InputError("There is nothing to compare: give another case, --with or --add.")

    def side(own: Common, differences: list[str]) -> Case | Result:
        if not isinstance(saved := opened(own.case), Result):
            return own.load(differences=differences)
        if differences or own.add or own.changes or own.model:
            raise InputError(f"{own.case} is a saved result, and cannot be changed. Give its case.")
        return saved

    base = side(common, [])
    changed = side(replace(common, case=other or common.case, add=rows), differences or [])
    with progress_bar("solving") as progress:
        result = compare(base, changed, progress=progress, **common.solving)
    return _deliver(common, None, result)


def _explain(common: Common, bus: str, period: str | None) -> int:
    case = common.load()
    with progress_bar("solving") as progress:
        result = api.explain(case, bus, period, progress=progress, **common.solving)
    if common.as_json or not result.ok:
        return _deliver(common, case, result)
    if common.out:
        result.save(common.out)
    print_explanation([note for note in result.notes if note not in case.notes], result)
    for note in case.notes:
        say(f"Note: {note}")
    return DONE


def _long_run(common: Common, case: Case, run: Callable[..., Result], label: str) -> int:
    try:
        with progress_bar(label) as progress:
            result = run(case, progress=progress, **common.solving)
    except Interrupted as interruption:
        if not interruption.result.tables:
            raise
        if (out := common.out) and (out / "result.json" if common.folder else out).exists():
            aside = out / "interrupted" if common.folder else out.with_suffix(".interrupted.xlsx")
            common = replace(common, out=aside, plot=None, report=None)
            say(f"The earlier result is kept. The finished part goes to {common.out}.")
        _deliver(common, case, interruption.result)
        return INTERRUPTED
    return _deliver(common, case, result)


def _sweep(
    common: Common,
    over: list[str],
    simulate: bool,
    jobs: int | None,
    scheduler: str | None,
    keep: list[str] | None = None,
) -> int:
    from equigrid.studies import sweeps

    case = common.load(simulating=simulate)
    try:
        with progress_bar("sweeping") as progress:
            result = sweeps.sweep(
                case,
                pairs("--over", over),
                simulate=simulate,
                keep=keep or (),
                jobs=jobs,
                scheduler=scheduler,
                journal=common.folder,
                progress=progress,
                **common.solving,
            )
    except KeyboardInterrupt:
        if common.folder:
            say("Interrupted. Run the same command to resume.")
        else:
            say("Interrupted. With --out DIR it could resume.")
        return INTERRUPTED
    return _deliver(common, case, result)


def _regimes(common: Common, over: list[str], keep: list[str] | None) -> int:
    from equigrid.studies.regimes import regimes
    from equigrid.views.regimes import print_regimes

    case, ranges = common.load(), pairs("--over", over)
    with progress_bar("mapping") as progress:
        result = regimes(case, ranges, keep=keep or (), progress=progress, **common.solving)
    return _deliver(common, case, result, print_regimes)


def _derive(common: Common, latex: bool, **asked: Any) -> int:
    from equigrid.studies.derivations import derive
    from equigrid.views.derivations import print_derivation

    if latex and common.as_json:
        raise InputError("--latex and --json both fill standard output. Choose one.")
    source = common.game(formulation=asked["formulation"]) if common.is_script else common.load()
    result = derive(source, **asked, **common.solving)
    return _deliver(common, None, result, lambda _: print_derivation(result, latex))


def _deliver(
    common: Common, case: Case | None, result: Result, show: Callable[[Result], None] = print_result
) -> int:
    """Files are all prepared before any is written, so a failure leaves the earlier ones."""
    files: dict[Path, str | bytes] = {}
    notes = list(result.notes)
    is_drawn = case is not None or is_comparison(result)
    if is_drawn and common.plot and result.tables and plots.charts_of(case, result):
        files[common.plot] = plots.image(plots.plot(case, result), common.plot.suffix)
    elif common.plot:
        notes.append(f"There is nothing to draw, so {common.plot} was not written.")
    if is_drawn and common.report:
        from equigrid.views import reports

        files[common.report] = reports.result_page(case, result)
    if is_drawn and files and result.tables:
        notes += plots.font_notes(case, result)
    if common.out:
        result.save(common.out, also=files)
    else:
        write_files(files)
    if common.as_json:
        print(result.to_json())
    else:
        show(result)
    for note in notes:
        say(f"Note: {note}" if result.ok else note)
    return DONE if result.ok else NO_ANSWER


_COMMANDS: dict[str, Any] = {
    "show": _show,
    "init": _init,
    "export": _export,
    "solve": _solve,
    "simulate": _simulate,
    "compare": _compare,
    "explain": _explain,
    "sweep": _sweep,
    "regimes": _regimes,
    "derive": _derive,
    "verify": claims.verify,
}
