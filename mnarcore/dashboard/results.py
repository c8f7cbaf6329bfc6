"""Getting a study's result onto a page: only ever the one computed from the table and choices now shown."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from mnarcore.catalogue import Run
from mnarcore.dashboard.background import ahead
from mnarcore.dashboard.background.jobs import Job
from mnarcore.dashboard.background.work import study_work
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.visit import Visit

# Every look at the work and every redraw takes processor time from the work itself.
_FIRST_WAIT_SECONDS, _POLL_SECONDS, _IDLER_POLL_SECONDS, _REDRAW_SECONDS = 2.0, 0.5, 1.0, 5.0


def _find(visit: Visit, name: str, inputs: str) -> Job | None:
    return ahead.find(name, inputs) or visit.jobs.find(name, inputs)


def study_result(visit: Visit, function: Run, button: str | None = None) -> Any:
    """A declared study's result, or None while its progress shows. With a `button`, it waits to be asked."""
    return job_result(visit, *study_work(function, visit.table, visit.settings, partial(_find, visit)), button)


def job_result(visit: Visit, name: str, inputs: str, work: Callable[[], Any], button: str | None = None) -> Any:
    """The same for any work, filed under `name` and `inputs`."""
    job = _find(visit, name, inputs)
    with st.container():
        if job is None and button is None:
            job = visit.jobs.start(name, inputs, work)
            with st.spinner("Starting"):
                job.wait_for_answer(_FIRST_WAIT_SECONDS)
        if job is not None and job.running:
            shown = job.result
            _progress(job, name, time.monotonic() + (0 if shown is None else _REDRAW_SECONDS), shown)
            return shown
        if job is not None and job.succeeded:
            return job.result
        if job is not None and job.error:
            st.error(inert(job.error))
        elif job is not None:
            st.info("The work was cancelled.")
        if other := visit.jobs.running(name):
            st.caption("A run with your earlier choices is still going. Its result shows only with those choices.")
            _progress(other, name, math.inf, None)

        def start() -> None:
            visit.jobs.start(name, inputs, work)

        st.button(button or "Run again", key=f"run-{name}", type="primary", on_click=start)
    return None


def _progress(job: Job, name: str, redraw_from: float, shown: Any) -> None:
    st.fragment(_bar, run_every=_POLL_SECONDS if shown is None else _IDLER_POLL_SECONDS)(job, name, redraw_from, shown)


def _bar(job: Job, name: str, redraw_from: float, shown: Any) -> None:
    """Redraws the whole page when the work ends or, now and then, for a newer partial result."""
    if shown is not None and job.seconds_left < _IDLER_POLL_SECONDS:
        job.wait(_IDLER_POLL_SECONDS)
    due = time.monotonic() >= redraw_from and (shown is None or job.seconds_left > _REDRAW_SECONDS)
    if not job.running or (due and job.result is not shown):
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.progress(job.fraction, text=f"{inert(job.activity)}: {job.fraction:.0%}")
        st.button("Cancel", key=f"cancel-{name}", on_click=job.cancel)
