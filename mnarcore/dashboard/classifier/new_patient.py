"""A form that may be left partly blank, and the risk that it gives."""

from functools import partial
from typing import Any

import streamlit as st

from mnarcore.dashboard.classifier.choices import risk_model
from mnarcore.dashboard.display import show
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.visit import Visit
from mnarcore.dictionary.entry import Blank
from mnarcore.errors import InputError
from mnarcore.figures.names import level_name, with_unit
from mnarcore.imputers import METHODS
from mnarcore.imputers.base import MODEL_THE_MECHANISM
from mnarcore.report.sections import risk
from mnarcore.studies.new_patients.patient import assess_patient, form_fields

_BLANKS = {Blank.NO: "No, or zero", Blank.NOT_APPLICABLE: "Unknown or not applicable"}
_FIELD_WIDTH = 235


def panel(visit: Visit) -> None:
    if (model := risk_model(visit)) is None:
        return
    table, values = visit.table, {}
    telling = (
        " A blank is itself information: if a value is usually missing when low, this patient's is taken to be low."
    )
    tells = METHODS[model.method].family == MODEL_THE_MECHANISM or model.settings.indicators
    st.write("Leave blank only what could not be measured." + telling * tells)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for name, levels in form_fields(model).items():
            label = inert(with_unit(table, name))
            field: dict[str, Any] = {
                "key": f"new:{table.digest}:{name}",
                "placeholder": _BLANKS.get(table.dictionary[name].blank_means, "Not measured"),
                "width": _FIELD_WIDTH,
                "persist_state": "session",
            }
            if levels is None:
                values[name] = st.number_input(label, value=None, step=1.0, format="%g", **field)
            else:
                values[name] = st.selectbox(label, levels, None, partial(level_name, table, name), **field)
    if all(value is None for value in values.values()):
        st.caption(inert(f"Enter at least one value to see the risk of {model.target.event}."))
        return
    try:
        show(table, *risk.new_patient(assess_patient(model, values), model))
    except InputError as error:
        st.error(inert(f"No risk is given. {error}"))
