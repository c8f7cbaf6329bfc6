"""The visit that belongs to a browser's session."""

import streamlit as st

from mnarcore.dashboard.background.jobs import Jobs
from mnarcore.dashboard.visit import Visit
from mnarcore.execution import shared_runner, warm_up


@st.cache_resource(scope="session", on_release=Jobs.cancel_all, show_spinner=False)
def _stop_when_abandoned(_jobs: Jobs) -> Jobs:
    return _jobs


@st.cache_resource(show_spinner=False)
def _start_workers() -> None:
    warm_up(shared_runner(), *(f"mnarcore.studies.{name}" for name in ("sensitivity", "inspection", "classification")))


def current_visit() -> Visit:
    """This visitor's state, opened on the demonstration cohort."""
    _start_workers()
    if "visit" not in st.session_state:
        st.session_state["visit"] = Visit()
    visit: Visit = st.session_state["visit"]
    _stop_when_abandoned(visit.jobs)
    return visit
