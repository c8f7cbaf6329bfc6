"""Pooled means and odds ratios, and the multiple imputations behind them."""

import streamlit as st

from mnarcore.dashboard import assumptions, controls
from mnarcore.dashboard.display import download, how_to_reproduce, own_name, show
from mnarcore.dashboard.navigation import page
from mnarcore.dashboard.results import study_result
from mnarcore.report.blocks import result_bytes
from mnarcore.report.sections import estimates
from mnarcore.studies.inference import long_form, run_inference

with page("estimates") as visit:
    table = visit.table
    st.caption(
        "This page describes the cohort, so its imputations use the outcome if there is one. The Imputation and "
        "Classifier pages never do, since a new patient's outcome is not known."
    )
    with st.expander("Advanced"):
        controls.number(visit, "Number of imputations", "draws")
    assumptions.reminder(visit)
    if result := study_result(visit, run_inference):
        show(table, *estimates.pooled(result, table))
        name = own_name(table, "multiple imputations") + ".csv"
        download(
            "Multiple imputations for R's mice (CSV)", name, lambda: result_bytes(long_form(table, result.draws), table)
        )
        st.code(f'imputations <- mice::as.mids(read.csv("{name}"))', "r", wrap_lines=True)
        how_to_reproduce(visit, run_inference)
