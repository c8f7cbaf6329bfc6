"""A bounded pool of worker processes that concurrent studies take turns in."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mnarcore.errors import InputError
from mnarcore.execution.job import Job
from mnarcore.execution.worker import Worker, WorkerLost

_ATTEMPTS = 2


class Pool:
    def __init__(self, size: int) -> None:
        self._turns: deque[deque[Job]] = deque()
        self._changed = threading.Condition()
        self._workers: list[Worker | None] = [None] * size
        for seat in range(size):
            threading.Thread(target=self._serve, args=(seat,), name=f"mnarcore-worker-{seat}", daemon=True).start()

    def submit(self, jobs: Sequence[Job]) -> None:
        """Queue one study's jobs. It has the next turn, so that a newcomer sees progress soon."""
        with self._changed:
            self._turns.appendleft(deque(jobs))
            self._changed.notify_all()

    @contextmanager
    def running(self, jobs: Sequence[Job]) -> Iterator[Callable[[], str | None]]:
        """Run the jobs during the block, and abandon what is left after it. There is never a hold-up to tell of."""
        try:
            self.submit(jobs)
            yield lambda: None
        finally:
            with self._changed:
                for job in jobs:
                    job.abandoned = True
                self._turns = deque(queue for queue in self._turns if not queue[0].abandoned)

    def _serve(self, seat: int) -> None:
        while True:
            self._settle(self._next_job(), seat)

    def _next_job(self) -> Job:
        with self._changed:
            self._changed.wait_for(lambda: self._turns)
            queue = self._turns.popleft()
            job = queue.popleft()
            if queue:
                self._turns.append(queue)
            return job

    def _settle(self, job: Job, seat: int) -> None:
        try:
            job.future.set_result(self._run(job, seat))
        except BaseException as error:  # raised again in the study's own thread
            job.future.set_exception(error)

    def _run(self, job: Job, seat: int) -> Any:
        for _ in range(_ATTEMPTS):
            worker = self._workers[seat] = self._workers[seat] or Worker()
            try:
                return worker.run(job)
            except WorkerLost as error:
                self._workers[seat] = None
                if job.abandoned or not threading.main_thread().is_alive():  # cancelled, or the program is ending
                    raise
                cause = error
        raise InputError("A worker process stopped twice on the same task, perhaps for lack of memory.") from cause


_pools: dict[int, Pool] = {}
_pools_lock = threading.Lock()


def _forget_pools() -> None:
    """A forked process has neither the threads that serve its parent's pools, nor any right to their workers."""
    global _pools, _pools_lock
    _pools, _pools_lock = {}, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pools)


def pool_of(size: int) -> Pool:
    """The process's one pool of that size. It lasts, so that later studies find their libraries already imported."""
    with _pools_lock:
        if size not in _pools:
            _pools[size] = Pool(size)
        return _pools[size]
