"""Jobs on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from mnarcore.errors import InputError
from mnarcore.execution.job import Job
from mnarcore.execution.threads import one_thread

CONNECT_SECONDS = 5.0


class _Sealed:
    """A call whose arguments Dask can neither search for its own keys nor print in a worker's log."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call = call

    def __call__(self) -> Any:
        try:
            with one_thread():
                return self._call()
        except InputError as error:  # may quote the table, and Dask logs whatever is raised
            return error


@contextmanager
def running_on(address: str, jobs: Sequence[Job]) -> Iterator[None]:
    """Run the jobs during the block, and withdraw whatever is left of them after it."""
    try:
        import distributed
    except ImportError:
        raise InputError("Running on a cluster needs the Dask extra: pip install 'mnarcore[dask]'.") from None

    def settle(job: Job, remote: Future[Any]) -> None:
        try:
            outcome = remote.result()
        except distributed.KilledWorker:
            outcome = InputError("Several Dask workers stopped on the same task, perhaps for lack of memory.")
        except (CancelledError, OSError):
            outcome = InputError(f"The connection to the Dask scheduler at {address} was lost.")
        except Exception as error:
            outcome = error
        if isinstance(outcome, Exception):
            job.future.set_exception(outcome)
        else:
            job.future.set_result(outcome)

    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}.") from error
    with client:
        executor = client.get_executor(pure=False)
        for job in jobs:
            executor.submit(_Sealed(job.call)).add_done_callback(partial(settle, job))
        yield
