"""Getting a study's result onto a page: only ever the one computed from the table and choices now shown."""

import math
import time
from collections.abc import Callable
from typing import Any

import streamlit as st

from mnarcore.dashboard.jobs import Job
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.visit import Visit
from mnarcore.execution import shared_runner
from mnarcore.report.document import Study, build_report
from mnarcore.studies.check import run_check
from mnarcore.studies.classification import iter_classification, run_classification
from mnarcore.studies.imputation import run_imputation, run_side_by_side
from mnarcore.studies.inference import run_inference
from mnarcore.studies.inspection import run_inspection
from mnarcore.studies.risk import fit_risk_model, run_drivers
from mnarcore.studies.sensitivity import run_sensitivity
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table

_VARIABLES = ("reading", "columns", "outcome", "positive", "patient_id")
_IMPUTERS = (*_VARIABLES, "seed", "assumptions")
_DECISIONS = (*_IMPUTERS, "classifier.cost_ratio", "classifier.decision", "classifier.prehospital_only")
# The choices that each study reads. One that is not listed is taken to read them all.
READS: dict[Study, tuple[str, ...]] = {
    run_inspection: _VARIABLES,
    run_imputation: (*_IMPUTERS, "method"),
    run_side_by_side: (*_IMPUTERS, "output.side_by_side"),
    run_classification: (*_IMPUTERS, "classifier"),
    run_drivers: (*_DECISIONS, "method"),
    fit_risk_model: (*_DECISIONS, "method"),
    run_check: (*_IMPUTERS, "check"),
    run_inference: (*_IMPUTERS, "draws"),
    run_sensitivity: (*_DECISIONS, "draws", "sensitivity"),
}
_POLL_SECONDS, _REDRAW_SECONDS = 0.4, 4.0


def relevant(study: Study, settings: Settings) -> Settings:
    """The settings with all that the study does not read put back to its default.

    The study is given these, so that its result cannot depend on a choice that it is not filed under.
    """
    if study not in READS:
        return settings
    trimmed = Settings()
    for path in READS[study]:
        trimmed = trimmed.set(path, settings.get(path))
    return trimmed


def _inputs(study: Study, table: Table, settings: Settings) -> str:
    return f"{table.digest} {table.name} {relevant(study, settings)!r}"


def study_result(visit: Visit, study: Study, button: str | None = None) -> Any:
    """The study's result, or None while its progress shows. With a `button`, it waits to be asked."""
    table, settings = visit.table, relevant(study, visit.settings)
    extra = {}
    if study is build_report:
        jobs = {each: visit.jobs.find(each.__name__, _inputs(each, table, settings)) for each in READS}
        extra["known"] = {each: job.result for each, job in jobs.items() if job and job.succeeded}
    run: Study = iter_classification if study is run_classification else study
    inputs = _inputs(study, table, settings)
    return job_result(visit, study.__name__, inputs, lambda: run(table, settings, shared_runner(), **extra), button)


def job_result(visit: Visit, name: str, inputs: str, work: Callable[[], Any], button: str | None = None) -> Any:
    """The same for any work, filed under `name` and `inputs`."""
    job = visit.jobs.find(name, inputs)
    with st.container():
        if job is None and button is None:
            job = visit.jobs.start(name, inputs, work)
            job.wait(_POLL_SECONDS)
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


@st.fragment(run_every=_POLL_SECONDS)
def _progress(job: Job, name: str, redraw_from: float, shown: Any) -> None:
    """The bar, which redraws the whole page when the work ends or, now and then, for a newer partial result."""
    if not job.running or (job.result is not shown and time.monotonic() >= redraw_from):
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.progress(job.fraction, text=f"{inert(job.activity)}: {job.fraction:.0%}")
        st.button("Cancel", key=f"cancel-{name}", on_click=job.cancel)
