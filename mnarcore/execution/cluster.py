"""Jobs on a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from mnarcore.errors import InputError
from mnarcore.execution.job import Job
from mnarcore.execution.parcels import Parcel, pack, unpack
from mnarcore.execution.threads import one_thread
from mnarcore.progress import WAITING

CONNECT_SECONDS = 5.0


def _perform(call: Parcel, *tables: Parcel) -> Any:
    try:
        with one_thread():
            return unpack(call, tables)()
    except InputError as error:  # may quote the table, and Dask logs whatever is raised
        return error


@contextmanager
def running_on(address: str, jobs: Sequence[Job]) -> Iterator[Callable[[], str | None]]:
    """Run the jobs during the block, and withdraw what is left after it. It gets a function that tells of a hold-up."""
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

    def hindrance() -> str | None:
        with suppress(OSError, RuntimeError):  # the jobs themselves report a lost scheduler
            if client.status == "running" and not client.nthreads():
                return f"{WAITING} for a worker to join the Dask scheduler at {address}"
        return None

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        executor, packed = client.get_executor(pure=False), pack([job.call for job in jobs])
        # As the result of a task, a table outlives the worker that holds it, which scattered data would not.
        sent = {table: client.submit(table, pure=False) for table in {each for _, own in packed for each in own}}
        for job, (call, tables) in zip(jobs, packed, strict=True):
            executor.submit(_perform, call, *map(sent.get, tables)).add_done_callback(partial(settle, job))
        yield hindrance
