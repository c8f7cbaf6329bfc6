"""Choose the table, its variables and its outcome."""

import streamlit as st

from mnarcore.dashboard import controls, reading
from mnarcore.dashboard.display import download, own_name, show
from mnarcore.dashboard.navigation import page
from mnarcore.report.blocks import result_bytes
from mnarcore.report.sections import data
from mnarcore.studies.selection import MAX_OUTCOME_VALUES, is_usable
from mnarcore.tables import outcome_values

NOTHING = ""
PREVIEW_ROWS, PREVIEW_COLUMNS = 200, 200

with page("data") as visit:
    reading.source(visit)
    table, settings = visit.table, visit.settings
    show(table, *data.overview(table, settings))
    reading.doubts(visit)

    st.subheader("Choices for every page", anchor=False)
    names = {NOTHING: "(none)"} | controls.variable_names(table, table.frame.columns)
    menu = {"options": list(names), "format_func": names.get}
    outcome, positive, patient = st.columns(3)
    with outcome:
        chosen = settings.outcome or NOTHING
        controls.control(
            visit, st.selectbox, "Outcome", "outcome", chosen, lambda name: visit.choose_outcome(name or None), **menu
        )
    with positive:
        if settings.outcome and settings.positive:
            values = outcome_values(table.frame[settings.outcome])[:MAX_OUTCOME_VALUES]
            controls.choice(visit, "Its positive value", "positive", {v: v for v in (*values, settings.positive)})
    with patient:
        controls.control(
            visit,
            st.selectbox,
            "Patient identifier",
            "patient_id",
            settings.patient_id or NOTHING,
            lambda name: visit.change("patient_id", name or None),
            help="Needed only if a patient can have several rows: they are then kept together in every split.",
            **menu,
        )
    columns = list(settings.columns or ())
    usable = [name for name in table.frame if name in columns or (is_usable(table.frame[name]) and name != chosen)]
    menu = {"options": usable, "format_func": names.get, "wrap": True}
    controls.control(visit, st.multiselect, "Variables", "columns", columns, visit.choose_columns, **menu)
    if settings.outcome:
        show(table, *data.outcome_remarks(table, settings))
    show(table, data.variables(table, settings))

    st.markdown(f"**The first {min(PREVIEW_ROWS, len(table.frame))} rows, as they were read**")
    preview = table.frame.iloc[:PREVIEW_ROWS, :PREVIEW_COLUMNS]
    st.dataframe(preview.set_axis(preview.index + 1), height=300, placeholder="–", alt="The table's first rows")
    download(
        "Download the table as it was read",
        own_name(table, "as read") + ".csv",
        lambda: result_bytes(table.frame, table),
    )
