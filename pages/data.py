"""Choose the table, its outcome and its variables, and say what each column is."""

import streamlit as st

from mnarcore.dashboard.data import dictionary, doubts, inclusion, reading
from mnarcore.dashboard.display import download, own_name, show
from mnarcore.dashboard.navigation import page
from mnarcore.report.blocks import result_bytes
from mnarcore.report.sections import data

PREVIEW_ROWS, PREVIEW_COLUMNS = 200, 200

with page("data") as visit:
    reading.source(visit)
    table, settings = visit.table, visit.settings
    show(table, *data.overview(table, settings))
    dictionary.choices(visit)
    if settings.outcome:
        show(table, *data.outcome_remarks(table, settings))
    inclusion.draw(visit)
    dictionary.grid(visit)
    dictionary.files(visit)
    doubts.draw(visit)
    doubts.assumed(visit)

    st.markdown(f"**The first {min(PREVIEW_ROWS, len(table.read.frame))} rows, as they were read**")
    preview = table.read.frame.iloc[:PREVIEW_ROWS, :PREVIEW_COLUMNS]
    st.dataframe(preview.set_axis(preview.index + 1), height=300, placeholder="–", alt="The table's first rows")
    download(
        "Download the table as it was read",
        own_name(table, "as read") + ".csv",
        lambda: result_bytes(table.read.frame, table),
    )
