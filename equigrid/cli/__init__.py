"""The command line: its options and exit status. The work is in commands.py, imported on use."""

import atexit
import gc
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from equigrid.cli.crashes import explain_crashes

app = typer.Typer(
    help="Electricity-market equilibria with certified prices and checked theorems.\n\n"
    "Exit status: 0 done, 1 a claim's verdict is not the recorded one, 2 bad input, 3 no answer.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Case = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="A built-in name, a .toml or .xlsx file, or a MATPOWER, PyPSA or pandapower network.",
    ),
]
Model = Annotated[str | None, Option(metavar="NAME", help="Run the case with this model.")]
Set = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a key, or a cell TABLE.ROW.COLUMN. Repeatable."
    ),
]
Add = Annotated[
    list[str] | None,
    Option(metavar="TABLE=ROW", help="Add a row, as storage=bus=a,power=50. Repeatable."),
]
Solver = Annotated[
    str, Option(metavar="NAME", help="auto, highs, piqp, ipopt, scip, gurobi, or a Pyomo solver.")
]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")]
Json = Annotated[bool, Option("--json", help="Print strict JSON.")]
Out = Annotated[
    Path | None, Option(metavar="DIR|FILE.xlsx", help="Save as JSON and CSV files, or a workbook.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw to a .png, .svg or .pdf file.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")]
Keep = Annotated[
    list[str] | None,
    Option(metavar="TABLE[.COLUMN]", help="Keep this result table of each point. Repeatable."),
]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Write a self-contained page.")]


def _version(asked: bool) -> None:
    if asked:
        from equigrid import __version__

        print(f"equigrid {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command("list")
def list_(as_json: Json = False) -> None:
    """The models and the built-in cases."""
    from equigrid.cli.listing import listing

    print(listing(as_json))


@app.command()
def show(
    case: Annotated[
        str,
        Argument(metavar="MODEL|CASE", help="A model, a case to build it for, or a game's .py."),
    ],
    formulation: Annotated[str | None, Option(metavar="NAME", help="Only this one.")] = None,
    latex: Annotated[bool, Option("--latex", help="Print a LaTeX document.")] = False,
    kkt: Annotated[bool, Option("--kkt", help="Add the optimality conditions.")] = False,
    every: Annotated[
        bool, Option("--all", help="Every formulation in full, the inputs and the claims.")
    ] = False,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
) -> None:
    """The mathematics of a model, read from the Pyomo that is solved."""
    _run("show", locals())


@app.command()
def init(
    case: Case, folder: Annotated[Path, Argument(metavar="DIR|FILE.xlsx")], model: Model = None
) -> None:
    """Make an editable copy of a case."""
    _run("init", locals())


@app.command()
def solve(
    case: Case,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    report: Report = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Local processes for untied periods. Default: 1.")
    ] = None,
    scheduler: Scheduler = None,
    every: Annotated[bool, Option("--all", help="For a game's .py: every equilibrium.")] = False,
) -> None:
    """Find the steady-state equilibrium."""
    _run("solve", locals())


@app.command()
def compare(
    case: Case,
    other: Annotated[
        str | None, Argument(metavar="[OTHER]", help="A case or a saved result. Default: CASE.")
    ] = None,
    differences: Annotated[
        list[str] | None,
        Option("--with", metavar="KEY=VALUE", help="Change only the other side. Repeatable."),
    ] = None,
    rows: Annotated[
        list[str] | None,
        Option("--add", metavar="TABLE=ROW", help="Add a row to the other side. Repeatable."),
    ] = None,
    model: Model = None,
    changes: Set = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    report: Report = None,
) -> None:
    """Say what a change saves, who gains and who loses."""
    _run("compare", locals())


@app.command()
def explain(
    case: Case,
    bus: Annotated[str, Option(metavar="NAME", help="The bus whose price is explained.")],
    period: Annotated[
        str | None, Option(metavar="P", help="Default: that of the bus's highest price.")
    ] = None,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Say why a price is what it is."""
    _run("explain", locals())


@app.command()
def simulate(
    case: Case,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    report: Report = None,
) -> None:
    """Run the paper's dynamics or closed loop."""
    _run("simulate", locals())


@app.command()
def verify(
    case: Annotated[
        str | None, Argument(metavar="[CASE|MODEL|CLAIM|FILE.py]", help="Without one, every claim.")
    ] = None,
    claim: Annotated[
        list[str] | None,
        Option(metavar="ID|FILE.py", help="Only this claim, or a file's. Repeatable."),
    ] = None,
    search: Annotated[int, Option(metavar="N", help="Also try N random cases a claim.")] = 0,
    seed: Annotated[int, Option(metavar="N", help="The seed of the search.")] = 0,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
    report: Report = None,
) -> None:
    """Check the papers' claims, or your own, against solver output."""
    _run("verify", locals())


@app.command()
def sweep(
    case: Case,
    over: Annotated[
        list[str],
        Option(metavar="KEY=START:STOP:COUNT", help="A key's range, or KEY=A,B,C. Repeatable."),
    ],
    simulate: Annotated[bool, Option("--simulate", help="Simulate each point.")] = False,
    keep: Keep = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Local processes. Default: one a core, if it pays.")
    ] = None,
    scheduler: Scheduler = None,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds for each point.")] = None,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    report: Report = None,
) -> None:
    """Solve a case for every combination of some keys' values."""
    _run("sweep", locals())


@app.command()
def regimes(
    case: Case,
    over: Annotated[
        list[str], Option(metavar="KEY=LOW:HIGH", help="A key's range. Twice for a map in two.")
    ],
    keep: Keep = None,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
    plot: Plot = None,
    report: Report = None,
) -> None:
    """Map where the same limits bind, as one key or two vary."""
    _run("regimes", locals())


@app.command()
def derive(
    case: Case,
    symbols: Annotated[
        list[str] | None,
        Option(metavar="KEY,...", help="Keys, columns or cells. Default: what the case gives."),
    ] = None,
    all_regimes: Annotated[
        bool, Option("--all-regimes", help="Every regime, and not only the case's own.")
    ] = False,
    latex: Annotated[bool, Option("--latex", help="Print a LaTeX document.")] = False,
    formulation: Annotated[str | None, Option(metavar="NAME", help="Default: the first.")] = None,
    model: Model = None,
    changes: Set = None,
    add: Add = None,
    solver: Solver = "auto",
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Give the answer as formulas, with the conditions under which they hold."""
    _run("derive", locals())


@app.command()
def export(
    case: Case,
    file: Annotated[Path, Argument(metavar="FILE.lp|.mps|.nl")],
    model: Model = None,
    changes: Set = None,
    add: Add = None,
) -> None:
    """Write the model for another solver."""
    _run("export", locals())


def _run(command: str, arguments: dict[str, Any]) -> None:
    try:
        from equigrid.cli import commands

        status = commands.run(command, arguments)
    except KeyboardInterrupt:
        print("Interrupted. No result was written.", file=sys.stderr)
        status = 130
    raise typer.Exit(status)


def main() -> None:
    # A name that the terminal's code page lacks should not end the run.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    if sys.argv[1:] == ["list"]:  # parsing any option would double its time
        return list_()
    explain_crashes()
    # The imports make many objects that live to the end, so searching them for garbage is wasted.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="equigrid")
