"""Opening a file."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mnarcore.dashboard import controls
from mnarcore.dashboard.markup import inert
from mnarcore.dashboard.sidebar import uploader
from mnarcore.dashboard.visit import Upload, Visit
from mnarcore.tables import READ_SUFFIXES, ReadOptions

_DETECT = "Detect"
_MENUS = {
    "delimiter": ("Column separator", {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Pipe", " ": "Space"}),
    "decimal": ("Decimal mark", {".": "Point", ",": "Comma"}),
    "encoding": (
        "Text encoding",
        {name: name.upper() for name in ("utf-8", "utf-16", "cp1252", "cp1250", "mac-roman")},
    ),
}


def source(visit: Visit) -> None:
    """The upload, with the reason if it was refused, and the ways of reading it."""
    label = "Open your own table: CSV, Excel, SPSS, Stata, SAS or Parquet. It is held in memory, until you reload."
    uploader(visit, label, "table-file", READ_SUFFIXES, lambda upload: visit.open_upload(upload, ReadOptions()))
    if refusal := visit.refusal:
        st.error(inert(f"{refusal.upload.name} was not opened. {refusal.message} The table below is still in use."))
        _options(visit, refusal.upload, refusal.options)
    elif visit.upload is not None:
        _options(visit, visit.upload, visit.settings.reading)
    if visit.upload is not None or visit.refusal:
        st.button("Close my file and use the synthetic cohort", on_click=visit.open_demo)


def _options(visit: Visit, upload: Upload, options: ReadOptions) -> None:
    def read_with(name: str, value: Any) -> None:
        # Answers name columns, which another layout may not have.
        kept = ReadOptions() if name == "sheet" else options.unanswered()
        change: dict[str, Any] = {name: None if value == _DETECT else value}
        visit.open_upload(upload, replace(kept, **change))

    def field(widget: controls.Widget, label: str, name: str, value: Any, **extra: Any) -> None:
        controls.control(visit, widget, label, f"reading.{name}", value, lambda new: read_with(name, new), **extra)

    if upload is visit.upload and len(visit.table.sheets) > 1:
        field(st.selectbox, "Sheet", "sheet", options.sheet or visit.table.sheet, options=visit.table.sheets)
    with st.expander("Read the file another way", expanded=visit.refusal is not None):
        for column, (name, (label, known)) in zip(st.columns(3), _MENUS.items(), strict=True):
            value = getattr(options, name) or _DETECT
            names = {_DETECT: _DETECT} | known | {value: known.get(value, value)}
            with column:
                field(st.selectbox, label, name, value, options=list(names), format_func=names.get)
        label = "Row that holds the column names (0 if there is none)"
        field(st.number_input, label, "header_row", options.header_row, min_value=0, step=1, placeholder=_DETECT)
