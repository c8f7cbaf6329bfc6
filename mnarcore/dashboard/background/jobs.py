"""Long work, run outside the script so that it survives a touched widget or a change of page."""

import inspect
import logging
import math
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from mnarcore import progress
from mnarcore.catalogue.reads import UndeclaredSetting
from mnarcore.errors import OUT_OF_MEMORY, InputError

_KEPT_PER_STUDY = 3
_log = logging.getLogger(__name__)


def explain(error: Exception) -> str:
    """A sentence for the user. An unforeseen error is logged without its message, which could quote patient data."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    # An undeclared setting's message holds only its path, which is what the fault's finder needs.
    cause = repr(error) if isinstance(error, UndeclaredSetting) else type(error).__name__
    _log.error("%s at\n%s", cause, "".join(traceback.format_tb(error.__traceback__)))
    return (
        f"mnarcore met an unexpected {type(error).__name__} in this step, which is a fault of its own; "
        "your table and choices are unharmed."
    )


class Work(NamedTuple):
    """What `run` computes is filed under `name` and `inputs`, which stands for everything that it depends on."""

    name: str
    inputs: str
    run: Callable[[], Any]


class _Stopped(Exception):
    pass


class Job:
    """One piece of work in a thread. If the work is a generator, `result` is the latest thing that it yielded."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.fraction, self.activity = 0.0, "Starting"
        self.result: Any = None
        self.error: str | None = None
        self.succeeded, self._began = False, time.monotonic()
        self._stop, self._ended, self._answered = threading.Event(), threading.Event(), threading.Event()
        _unfinished.add(self)
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    @property
    def running(self) -> bool:
        return not (self._ended.is_set() or self._stop.is_set())

    @property
    def seconds_left(self) -> float:
        """At the pace so far."""
        return (time.monotonic() - self._began) * (1 / self.fraction - 1) if self.fraction else math.inf

    def cancel(self) -> None:
        self._stop.set()

    def wait(self, seconds: float) -> bool:
        """Whether the work ended within that time."""
        return self._ended.wait(seconds)

    def wait_for_answer(self, seconds: float) -> None:
        """Until the work ends or, in the second half of that time, has a partial result."""
        self._ended.wait(seconds / 2)
        self._answered.wait(seconds / 2)

    def _listen(self, fraction: float, activity: str) -> None:
        if self._stop.is_set():
            raise _Stopped
        self.fraction, self.activity = min(1.0, max(self.fraction, fraction)), activity

    def _run(self, work: Callable[[], Any]) -> None:
        try:
            with progress.listening(self._listen):
                if inspect.isgenerator(made := work()):
                    for self.result in made:
                        self._answered.set()
                else:
                    self.result = made
            self.succeeded = True
        except _Stopped:
            pass
        except Exception as error:
            self.error = explain(error)
        finally:
            _unfinished.discard(self)
            self._ended.set()
            self._answered.set()


_unfinished: set[Job] = set()


def busy(apart_from: Job | None = None) -> bool:
    """Whether any job is under way, for any visitor."""
    return bool(_unfinished.copy() - {apart_from})


class Jobs:
    """One visitor's jobs, found by study and by everything that the result was computed from."""

    def __init__(self) -> None:
        self._studies: dict[str, dict[str, Job]] = {}

    def find(self, study: str, inputs: str) -> Job | None:
        return self._studies.get(study, {}).get(inputs)

    def running(self, study: str) -> Job | None:
        return next((job for job in list(self._studies.get(study, {}).values()) if job.running), None)

    def start(self, study: str, inputs: str, work: Callable[[], Any]) -> Job:
        """Start the work in place of any other run of the same study, keeping the last few finished ones."""
        if earlier := self.running(study):
            earlier.cancel()
        finished = [(key, job) for key, job in self._studies.get(study, {}).items() if job.succeeded]
        job = Job(work)
        self._studies[study] = dict([*finished[1 - _KEPT_PER_STUDY :], (inputs, job)])
        return job

    def cancel_all(self) -> None:
        for study in list(self._studies):
            if job := self.running(study):
                job.cancel()

    def clear(self) -> None:
        self.cancel_all()
        self._studies = {}
