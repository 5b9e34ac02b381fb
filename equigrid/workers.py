"""Do one kind of work on many tasks: here, on local processes or on a Dask cluster.

The work travels as a pickled function. Each process or thread unpacks a copy of its own, once.
"""

import multiprocessing
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from contextlib import closing, contextmanager
from importlib import import_module
from multiprocessing import resource_tracker
from typing import Any

import loky

from equigrid.data.errors import InputError

#: Tasks with their answers, as they finish.
Answers = Generator[tuple[Any, Any], None, None]
#: In place of the answer to a task whose process died.
LOST = object()

# A process takes about a second to start, which shorter work would not win back.
_WORTH_PROCESSES = 4.0
_CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_unpacked = threading.local()


def in_order(
    work: Callable[[Any], Any], tasks: Sequence[Any], jobs: int | None, scheduler: str | None
) -> Iterator[Any]:
    """Like `map`. A task whose process dies is done here."""

    def pack() -> bytes:
        return pickle.dumps(work)

    run = on_cluster(pack(), tasks, scheduler) if scheduler else locally(work, pack, tasks, jobs)
    finished: dict[Any, Any] = {}
    with closing(run):
        for task in tasks:
            while task not in finished:
                finished.update([next(run)])
            answer = finished.pop(task)
            yield work(task) if answer is LOST else answer


def locally(
    work: Callable[[Any], Any], pack: Callable[[], bytes], tasks: Sequence[Any], jobs: int | None
) -> Answers:
    """Without `jobs`, start in this process and move to one a core if the work is long."""
    tasks, processes = list(tasks), jobs or loky.cpu_count()
    while tasks and (jobs is None or processes == 1):
        started, task = time.monotonic(), tasks.pop(0)
        answer = work(task)
        remaining = (time.monotonic() - started) * len(tasks)
        yield task, answer
        if processes > 1 and remaining > _WORTH_PROCESSES:
            break
    if tasks:
        yield from on_processes(pack(), tasks, processes)


def on_processes(parcel: bytes, tasks: Sequence[Any], processes: int) -> Answers:
    """If a process dies, all tasks that were under way are lost, and new processes do the rest."""
    tasks = list(tasks)
    while tasks:
        pool = loky.ProcessPoolExecutor(
            min(processes, len(tasks)), env=_ONE_THREAD, initializer=_prepare
        )
        running: dict[Any, Any] = {}
        name = uuid.uuid4().hex
        try:
            while tasks or running:
                while tasks and len(running) < processes:
                    with _holding_ctrl_c():
                        future = pool.submit(_do, name, parcel, tasks[0])
                    running[future] = tasks.pop(0)
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
        except BrokenExecutor:
            pass
        finally:
            pool.shutdown(kill_workers=True)
        yield from ((task, LOST) for task in running.values())


def on_cluster(parcel: bytes, tasks: Sequence[Any], address: str) -> Answers:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        # A task, unlike scattered data, is computed again if the worker that holds it is lost.
        name, shared = uuid.uuid4().hex, client.submit(bytes, parcel, pure=False)
        running = {client.submit(_do, name, shared, task, pure=False): task for task in tasks}
        for future in distributed.as_completed(running, loop=client.loop):
            task = running.pop(future)
            try:
                yield task, future.result()
            except distributed.KilledWorker:
                yield task, LOST
            except (ImportError, CancelledError, OSError) as error:
                raise InputError(
                    f"The cluster at {address} could not do the work: {error!r}. Its scheduler "
                    "must stay up, and its workers need this version of equigrid and what the "
                    "model imports."
                ) from None


def _do(name: str, parcel: bytes, task: Any) -> Any:
    if getattr(_unpacked, "name", None) != name:
        _unpacked.work, _unpacked.name = pickle.loads(parcel), name
    return _unpacked.work(task)


@contextmanager
def _holding_ctrl_c() -> Iterator[None]:
    """A process that is started meanwhile inherits this, and so hears none before `_prepare`."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # its own start would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare() -> None:
    """Make a worker fit to be killed at any moment."""
    # Ctrl-C reaches every process, and only the parent should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Pyomo makes a lock as it is imported. Made for spawned processes, that is a named semaphore,
    # which outlives a worker that is killed. Made for forked ones it has no name.
    if "fork" in multiprocessing.get_all_start_methods():
        usual = multiprocessing.get_start_method(allow_none=True)
        multiprocessing.set_start_method("fork", force=True)
        import_module("pyomo.common.dependencies")
        multiprocessing.set_start_method(usual, force=True)
