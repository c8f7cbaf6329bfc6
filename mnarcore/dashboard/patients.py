"""The panels about one patient: a row of the table, or a new one."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from mnarcore.dashboard.display import show, show_in_columns
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.results import study_result
from mnarcore.dashboard.visit import Visit
from mnarcore.figures.imputation import patient_value
from mnarcore.figures.names import level_name, method_name, variable_name, with_unit
from mnarcore.report.blocks import Chart
from mnarcore.report.sections import imputation, risk
from mnarcore.studies.imputation import Imputation, gives_draws, view_patient
from mnarcore.studies.risk import assess_patient, fit_risk_model
from mnarcore.studies.selection import measurements
from mnarcore.studies.settings import Settings

_MOST_CHARTS = 12


def patient_view(visit: Visit, result: Imputation) -> None:
    """One row's recorded and filled values against the cohort."""
    table = visit.table
    if not gives_draws(result.method):
        st.info(
            f"{method_name(result.method)} gives no intervals. Choose {method_name(Settings().method)} to see them."
        )
        return
    first = int(result.filled.sum(axis=1).clip(upper=3).argmax()) + 1
    row = st.number_input(
        "Row of the table", 1, len(table.frame), first, key=f"row:{table.digest}", persist_state="session", width=220
    )
    view = view_patient(result, row - 1)
    show(table, imputation.patient(view, table))
    st.caption(
        "Grey is the cohort. A blue line is a recorded value; orange is a filled one, with its plausible values."
    )
    cells = view.cells[
        view.cells.variable.isin(measurements(result.values))
        & ~view.cells.value.isin([np.inf, -np.inf])
        & view.cells.value.notna()
    ]
    charts = []
    for _, cell in cells.sort_values("filled", ascending=False, kind="stable").head(_MOST_CHARTS).iterrows():
        figure = patient_value(table, cell, result.recorded(cell.variable), view.draws[cell.variable], result.method)
        charts.append(Chart(f"{variable_name(table, cell.variable)} against the cohort", figure))
    show_in_columns(table, charts, 275)


def new_patient(visit: Visit, classifier: str) -> None:
    """A form that may be left partly blank, and the risk that it gives."""
    table, model = visit.table, study_result(visit, fit_risk_model)
    if model is None:
        return
    st.write(
        "Leave blank only what could not be measured. A blank is itself information: if a value is usually missing "
        f"when low, the method ({method_name(model.method)}) takes this patient's to be low too."
    )
    values = {}
    with st.container(horizontal=True):
        for name, known in model.features.items():
            label = inert(with_unit(table, name))
            field: dict[str, Any] = {"key": f"new:{table.digest}:{name}", "placeholder": "Not measured", "width": 275}
            if isinstance(known.dtype, pd.CategoricalDtype):
                values[name] = st.selectbox(
                    label,
                    known.cat.categories,
                    None,
                    partial(level_name, table, name),
                    persist_state="session",
                    **field,
                )
            else:
                values[name] = st.number_input(
                    label, value=None, step=1.0, format="%g", persist_state="session", **field
                )
    if all(value is None for value in values.values()):
        st.info("Enter at least one value to see the risk.")
    else:
        show(table, *risk.new_patient(assess_patient(model, values, classifier), table))
