import math
import threading

from mnarcore import progress
from mnarcore.dashboard.background.jobs import Job


def test_a_partial_result_is_there_before_the_work_ends():
    shown = threading.Event()

    def work():
        progress.report(0.5, "Halfway")
        yield "some"
        shown.wait(60)
        yield "all"

    job = Job(work)
    while job.result is None:
        job.wait_for_answer(0.01)
    assert job.running and job.result == "some" and 0 <= job.seconds_left < math.inf
    shown.set()
    assert job.wait(60) and job.succeeded and job.result == "all"
