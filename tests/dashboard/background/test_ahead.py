import threading
import time

import pytest

from mnarcore import catalogue, progress
from mnarcore.dashboard.background import ahead
from mnarcore.dashboard.background.jobs import Job, Work, busy
from mnarcore.dashboard.background.work import study_work
from mnarcore.dashboard.visit import Upload, Visit
from mnarcore.tables import ReadOptions


@pytest.fixture(autouse=True)
def nothing_finished(monkeypatch):
    monkeypatch.setattr(ahead, "_finished", {})
    monkeypatch.setattr("mnarcore.dashboard.background.jobs._unfinished", set())


def keys(visit):
    studies = (study for study in catalogue.STUDIES.values() if study.page)
    return {study_work(study.function, visit.table, visit.settings)[:2] for study in studies}


def test_the_plan_holds_what_a_new_visitor_asks_for_and_nothing_of_an_upload(registry_frame):
    planned, visit = {work[:2] for work in ahead._plan()}, Visit()
    assert keys(visit) <= planned
    visit.open_upload(Upload(visit.table.name, registry_frame.to_csv(index=False).encode()), ReadOptions())
    assert {name for name, _ in keys(visit) & planned} == {"simulate"}


def test_work_gives_way_to_a_visitor_and_is_then_done_again():
    attempts, visitor_may_end = [], threading.Event()

    def work():
        attempts.append(visitor_may_end.is_set())
        if len(attempts) == 1:
            Job(visitor_may_end.wait)
            while True:
                progress.report(0, "Working")
                time.sleep(0.01)
        return "result"

    def pause(_seconds):
        visitor_may_end.set()
        time.sleep(0.01)

    ahead.compute([Work("study", "inputs", work), Work("failing", "inputs", lambda: 1 / 0)], pause)
    assert attempts == [False, True] and not busy()
    assert ahead.find("study", "inputs").result == "result"
    assert ahead.find("study", "other inputs") is ahead.find("failing", "inputs") is None
