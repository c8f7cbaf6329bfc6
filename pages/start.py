"""The story in four steps, always on the synthetic cohort, where the truth is known."""

import streamlit as st

from mnarcore.dashboard import controls
from mnarcore.dashboard.display import show
from mnarcore.dashboard.navigation import link, page
from mnarcore.dashboard.results import job_result
from mnarcore.execution import shared_runner
from mnarcore.report.blocks import SYNTHETIC
from mnarcore.report.sections import story
from mnarcore.studies.classification import iter_classification
from mnarcore.studies.imputation import run_side_by_side
from mnarcore.tables import load_demo

with page("start", uses_table=False) as visit:
    cohort = load_demo()
    st.write(
        "In emergency care, nobody takes the pulse of the sickest patient. Ordinary ways of filling such gaps assume "
        "that the missing values look like the recorded ones. Here is what that costs, in four steps."
    )
    link("data", "Or go straight to your own table")
    st.caption(SYNTHETIC)
    column = controls.view("Follow this variable", "story", controls.variable_names(cohort, story.columns(cohort)))

    def fill_gaps() -> object:
        return run_side_by_side(cohort, story.SETTINGS, shared_runner())

    def decide() -> object:
        return iter_classification(cohort, story.SETTINGS, shared_runner())

    def filling(method: str) -> None:
        if results := job_result(visit, "story-filling", cohort.digest, fill_gaps):
            show(cohort, *story.filling(results, method, cohort, column))

    def decision() -> None:
        if result := job_result(visit, "story-decision", cohort.digest, decide):
            show(cohort, *story.decision(result, cohort))

    controls.open_tab(
        "story-tab",
        {
            "Values go missing for a reason": lambda: show(cohort, *story.reason(cohort, column)),
            "The mean gets them wrong": lambda: filling(story.NAIVE),
            "What the model recovers": lambda: filling(story.MODEL),
            "What it does to the decision": decision,
        },
    )
