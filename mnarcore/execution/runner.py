"""Where tasks run, and the loop that hands their results back in order."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import wait
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from multiprocessing import current_process
from typing import Any, TypeVar

from joblib import cpu_count

from mnarcore.errors import InputError
from mnarcore.execution.cluster import running_on
from mnarcore.execution.job import Job
from mnarcore.execution.pool import pool_of
from mnarcore.execution.threads import one_thread
from mnarcore.progress import report, stage

Result = TypeVar("Result")

_HEARTBEAT_SECONDS = 0.2
_MAX_SHARED_WORKERS = 8


@dataclass(frozen=True)
class Runner:
    """Where a study's tasks run.

    Parameters
    ----------
    jobs : int
        Worker processes: 1 for none but this one, -1 for one per core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used instead.
    """

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or (self.jobs < 1 and self.jobs != -1):
            raise InputError("The number of jobs must be a whole number from 1 up, or -1 for one per core.")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("The scheduler's address is empty.")

    @property
    def processes(self) -> int:
        if current_process().daemon:  # such as a worker of multiprocessing.Pool, which may have no children
            return 1
        return cpu_count() if self.jobs == -1 else self.jobs


def shared_runner() -> Runner:
    """The runner for a server's visitors: all share one pool, which keeps their work out of the server's process."""
    return Runner(jobs=min(max(cpu_count(), 2), _MAX_SHARED_WORKERS))


def warm_up(runner: Runner, *modules: str) -> None:
    """Have the runner's processes start and import `modules` ahead of the first study. Returns at once.

    Parameters
    ----------
    runner : Runner
        Nothing is done unless it has worker processes of its own.
    *modules : str
        The modules to import; the imputers by default.
    """
    if runner.scheduler is None and runner.processes > 1:
        load = partial(_load, modules or ("mnarcore.imputers",))
        pool_of(runner.processes).submit([Job(load) for _ in range(runner.processes)])


def run_tasks(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], runner: Runner | None, activity: str
) -> Generator[Result, None, None]:
    """Yield `function(*task)` for each task, in order, as soon as it and those before it are done.

    Progress is reported under `activity`. When the listener raises, a task raises, or the generator is closed, no
    further task starts. A task must draw its random numbers from a seed among its arguments, and not change them.

    Parameters
    ----------
    function : callable
        What each task calls.
    tasks : sequence of tuple
        The arguments of each call.
    runner : Runner or None
        Where the calls run; in this process if None.
    activity : str
        The words beside the progress bar.

    Examples
    --------
    >>> list(run_tasks(pow, [(2, 3), (3, 2)], None, "Raising"))
    [8, 9]
    """
    runner = runner or Runner()
    if not tasks:
        return
    if runner.scheduler is None and runner.processes == 1:
        for done, task in enumerate(tasks):
            with stage(done / len(tasks), (done + 1) / len(tasks), activity), one_thread():
                result = function(*task)
            yield result
    else:
        report(0.0, activity)
        jobs = [Job(partial(function, *task)) for task in tasks]
        place = running_on(runner.scheduler, jobs) if runner.scheduler else pool_of(runner.processes).running(jobs)
        with place as hindrance:
            for job in jobs:
                finished = False
                while not finished:
                    finished = bool(wait([job.future], _HEARTBEAT_SECONDS).done)
                    report(sum(each.progress for each in jobs) / len(jobs), hindrance() or activity)
                yield job.future.result()
    report(1.0, activity)


def _load(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)
