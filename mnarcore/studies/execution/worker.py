"""One worker process, from both sides of the pipe that carries its progress out and a request to stop in.

Each worker has a loky executor of its own, because an executor fails all its tasks when one of its processes dies.
Unlike the standard library's, loky's processes do not run `__main__` again, which under Streamlit is a page.
"""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from mnarcore.progress import listening
from mnarcore.studies.execution.job import Job
from mnarcore.studies.execution.threads import ONE_THREAD_ENVIRONMENT

_POLL_SECONDS = 0.1
# An abandoned task stops at its next progress report, which spares a restart. After this long it is killed.
GRACE_SECONDS = 2.0


class Worker:
    """The parent's side. The process starts with the first job."""

    def __init__(self) -> None:
        self._pipe, self._far_end = Pipe()
        self._executor = ProcessPoolExecutor(
            1, initializer=_attach, initargs=(self._far_end,), env=ONE_THREAD_ENVIRONMENT
        )
        self._ticket = 0
        self.closed = False

    def run(self, job: Job) -> Any:
        self._ticket += 1
        running = self._executor.submit(_run, job.call, self._ticket)
        deadline = None
        while not wait([running], _POLL_SECONDS).done:
            while self._pipe.poll():
                ticket, fraction = self._pipe.recv()
                if ticket == self._ticket:
                    job.fraction = fraction
            if deadline is None and (job.abandoned or not threading.main_thread().is_alive()):
                self._pipe.send(self._ticket)
                deadline = time.monotonic() + GRACE_SECONDS
            if deadline is not None and time.monotonic() > deadline:
                self.close()
                raise CancelledError
        return running.result()

    def close(self) -> None:
        self.closed = True
        self._executor.shutdown(kill_workers=True)
        self._pipe.close()
        self._far_end.close()


# The rest runs in the worker process.
_parent: Connection
_abandoned_ticket = 0


def _attach(parent: Connection) -> None:
    global _parent
    _parent = parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    global _abandoned_ticket
    try:
        while True:
            _abandoned_ticket = _parent.recv()
    except (EOFError, OSError):  # the parent is gone, even if it was killed outright
        os._exit(0)


def _run(call: Callable[[], Any], ticket: int) -> Any:
    last_sent = time.monotonic()

    def relay(fraction: float, _activity: str) -> None:
        nonlocal last_sent
        if _abandoned_ticket == ticket:
            raise CancelledError
        if time.monotonic() - last_sent > _POLL_SECONDS:
            _parent.send((ticket, float(fraction)))
            last_sent = time.monotonic()

    with listening(relay):
        return call()
