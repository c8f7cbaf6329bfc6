"""Vary the assumption about one variable, and look for a tipping point."""

import streamlit as st

from mnarcore.dashboard import assumptions, controls
from mnarcore.dashboard.display import how_to_reproduce, show, show_in_columns
from mnarcore.dashboard.navigation import page
from mnarcore.dashboard.results import study_result
from mnarcore.report.sections import estimates
from mnarcore.studies.sensitivity import can_shift, perturbable, run_sensitivity
from mnarcore.studies.settings import PERTURBATIONS

with page("sensitivity") as visit:
    table = visit.table
    candidates = perturbable(table, visit.settings)
    st.caption("No data can prove why a value is missing. This tries a range of answers, and sees what changes.")
    row = st.container(horizontal=True)
    what, how = (row.container(width=width) for width in (340, 460))
    with what:
        names = controls.variable_names(table, candidates)
        column = controls.choice(visit, "Variable", "sensitivity.column", names, default=candidates[0])
    with how:
        path, free = "sensitivity.perturbation", column not in candidates or can_shift(table, column)
        shifting = free and controls.choice(visit, "What to vary", path, PERTURBATIONS) == "shift"
    with st.expander("Advanced"):
        unit = "standard deviations" if shifting else "log-odds per standard deviation"
        controls.number(visit, f"How far in each direction, in {unit}", "sensitivity.span", step=0.5)
        controls.number(visit, "Steps in each direction", "sensitivity.steps")
        controls.number(visit, "Splits for the classifier", "sensitivity.splits")
    assumptions.reminder(visit)
    if result := study_result(visit, run_sensitivity, "Look for a tipping point"):
        show(table, *estimates.tipping(result, table))
        show_in_columns(table, estimates.sensitivity_charts(result, table), 440)
        show(table, *estimates.sensitivity_table(result))
        how_to_reproduce(visit, run_sensitivity)
