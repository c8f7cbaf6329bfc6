"""One worker process, from both ends of the pipe that carries tasks in, and progress and results out.

The process is loky's: unlike the standard library's, it does not run `__main__` again, which under Streamlit is a page.
loky's executor is not used, because it cannot stop one task, fails them all when one process dies, and holds up the
parent's exit until they end.
"""

import os
import pickle
import signal
import threading
import time
import traceback
from concurrent.futures import CancelledError
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from cloudpickle import dumps

from mnarcore.errors import InputError
from mnarcore.execution.job import Job
from mnarcore.execution.threads import ONE_THREAD_ENVIRONMENT
from mnarcore.progress import listening

_POLL_SECONDS = 0.1
# An abandoned task stops at its next progress report, which spares a restart. After this long it is killed.
_GRACE_SECONDS = 2.0
# The server and the browser, which the user is waiting for, go first.
_NICENESS = 5
_STOP = b""


class WorkerLost(Exception):
    """The process died, or had to be killed."""


class Worker:
    """The parent's end."""

    def __init__(self) -> None:
        # This path is joblib's own affair, so requirements.txt bounds joblib, and only parallel work depends on it.
        from joblib.externals.loky.backend import get_context

        self._pipe, far_end = Pipe()
        with far_end:
            self._process = get_context("loky").Process(
                target=_serve, args=(far_end,), daemon=True, env=ONE_THREAD_ENVIRONMENT
            )
            self._process.start()

    def run(self, job: Job) -> Any:
        """The job's result, or its error. After `WorkerLost` this worker is of no further use."""
        task = dumps(job.call)
        try:
            self._pipe.send_bytes(task)
            kind, value = self._outcome(job)
        except (EOFError, OSError) as error:
            self._pipe.close()
            self._process.terminate()
            self._process.join()
            raise WorkerLost from error
        if kind == "error":
            raise value
        return value

    def _outcome(self, job: Job) -> tuple[str, Any]:
        deadline = None
        while True:
            if self._pipe.poll(_POLL_SECONDS):
                kind, value = self._pipe.recv()
                if kind != "progress":
                    return kind, value
                job.fraction = value
            elif not self._process.is_alive():
                raise EOFError
            if deadline is None and job.abandoned:
                self._pipe.send_bytes(_STOP)
                deadline = time.monotonic() + _GRACE_SECONDS
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError


def _serve(parent: Connection) -> None:
    """The worker's end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    tasks: SimpleQueue[bytes] = SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_receive, args=(parent, tasks, stop), daemon=True).start()
    while True:
        parent.send_bytes(_perform(tasks.get(), parent, stop))


def _receive(parent: Connection, tasks: SimpleQueue[bytes], stop: threading.Event) -> None:
    try:
        while True:
            message = parent.recv_bytes()
            if message == _STOP:
                stop.set()
            else:
                stop.clear()
                tasks.put(message)
            del message  # an idle worker holds no patient data
    finally:  # the parent is gone, even if it was killed outright
        os._exit(0)


def _perform(task: bytes, parent: Connection, stop: threading.Event) -> bytes:
    last_sent = time.monotonic()

    def relay(fraction: float, _activity: str) -> None:
        nonlocal last_sent
        if stop.is_set():
            raise CancelledError
        if time.monotonic() - last_sent > _POLL_SECONDS:
            parent.send(("progress", float(fraction)))
            last_sent = time.monotonic()

    try:
        with listening(relay):
            return dumps(("result", pickle.loads(task)()))
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return dumps(("error", error))
