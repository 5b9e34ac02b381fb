"""Run a sweep's batches here, on local processes or on a Dask cluster, yielding each when done."""

from collections.abc import Generator
from contextlib import closing

from equigrid import workers
from equigrid.studies.sweeps.outside import parcel
from equigrid.studies.sweeps.plan import Plan, Row

Finished = Generator[dict[int, Row], None, None]


def locally(plan: Plan, batches: list[range], jobs: int | None) -> Finished:
    """Without `jobs`, start in this process and move to one a core if the work is long."""
    suspects: list[range] = []
    with closing(workers.locally(plan.run, lambda: parcel(plan), batches, jobs)) as answers:
        for batch, rows in answers:
            if rows is workers.LOST:
                suspects += [range(number, number + 1) for number in batch]
            else:
                yield rows
    if suspects:
        # A process died. Run what was under way point by point, to blame only the one at fault.
        alone = workers.on_processes(parcel(plan), suspects, 1)
        yield from _rows(plan, alone, "the process that ran this point died")


def on_cluster(plan: Plan, batches: list[range], address: str) -> Finished:
    answers = workers.on_cluster(parcel(plan), batches, address)
    yield from _rows(plan, answers, "every worker that ran this batch died")


def _rows(plan: Plan, answers: workers.Answers, if_lost: str) -> Finished:
    with closing(answers):
        for batch, rows in answers:
            if rows is workers.LOST:
                yield {n: {**plan.point(n), "status": "error", "note": if_lost} for n in batch}
            else:
                yield rows
