"""The story in four steps, always on the synthetic cohort, where the truth is known."""

import streamlit as st

from mnarcore.dashboard import controls
from mnarcore.dashboard.background.story import works
from mnarcore.dashboard.display import show
from mnarcore.dashboard.navigation import page
from mnarcore.dashboard.results import job_result
from mnarcore.report.blocks import SYNTHETIC
from mnarcore.report.sections import story
from mnarcore.tables import load_demo

with page("start", uses_table=False) as visit:
    cohort, (fill_gaps, decide) = load_demo(), works()
    st.caption(f"mnarcore fills and analyses clinical tables with gaps. Here is why, in four steps. {SYNTHETIC}")
    steps = st.container()
    with st.expander("Follow another variable"):
        column = controls.view("Variable", "story", controls.variable_names(cohort, story.columns(cohort)))

    def filling(method: str) -> None:
        if results := job_result(visit, *fill_gaps):
            show(cohort, *story.filling(results, method, cohort, column))

    def decision() -> None:
        if result := job_result(visit, *decide):
            show(cohort, *story.decision(result, cohort))

    with steps:
        panels = {
            "1. Who has no value": lambda: show(cohort, *story.reason(cohort, column)),
            "2. Filling in the mean": lambda: filling(story.NAIVE),
            "3. Filling in by a model": lambda: filling(story.MODEL),
            "4. The decision to treat": decision,
        }
        controls.open_tab("story-tab", panels, in_turn=True)
