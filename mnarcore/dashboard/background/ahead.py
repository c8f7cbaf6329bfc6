"""The synthetic cohort's results under the default choices, computed while the server is idle and shared by all.

They are nobody's data. Nothing else is ever kept here: a result is only filed under inputs that `_plan` lists.
"""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from mnarcore.catalogue import STUDIES
from mnarcore.dashboard.background import story
from mnarcore.dashboard.background.jobs import Job, Work, busy
from mnarcore.dashboard.background.work import study_work
from mnarcore.dashboard.visit import Visit
from mnarcore.report.document import build_report

_LOOK_SECONDS = 0.1
# A visitor who has just had one result often asks for another.
_QUIET_SECONDS = 2.0

_finished: dict[tuple[str, str], Job] = {}
_started = threading.Lock()


def find(name: str, inputs: str) -> Job | None:
    """The finished job for these inputs, if they are among the defaults."""
    return _finished.get((name, inputs))


def start() -> None:
    """Begin in the background, once in a process, unless MNARCORE_AHEAD is 0."""
    if os.environ.get("MNARCORE_AHEAD") != "0" and _started.acquire(blocking=False):
        threading.Thread(target=lambda: compute(_plan()), name="mnarcore-ahead", daemon=True).start()


def _plan() -> Iterator[Work]:
    """The demonstration, what the pages open with, the report that gathers those, and then what their tabs show."""
    visit = Visit()
    yield from story.works()
    studies = sorted(STUDIES.values(), key=lambda each: (not (each.page or each.report), each.function is build_report))
    for study in studies:
        yield study_work(study.function, visit.table, visit.settings, find)


def compute(plan: Iterable[Work], pause: Callable[[float], None] = time.sleep) -> None:
    """Do each piece of work in turn. It gives way to any visitor's, and starts again when they have all finished."""
    for work in plan:
        while (job := _unless_disturbed(work)) is None:
            pause(_QUIET_SECONDS)
        if job.succeeded:
            _finished[work.name, work.inputs] = job


def _unless_disturbed(work: Work) -> Job | None:
    if busy():
        return None
    job = Job(work.run)
    while not job.wait(_LOOK_SECONDS):
        if busy(apart_from=job):
            job.cancel()
            return None
    return job
