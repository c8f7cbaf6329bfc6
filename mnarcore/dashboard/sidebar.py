"""What stands beside every page: the table in use, and saving and loading the settings."""

from collections.abc import Callable, Sequence

import streamlit as st
from starlette.formparsers import MultiPartParser

from mnarcore.dashboard import controls
from mnarcore.dashboard.display import download
from mnarcore.dashboard.visit import Upload, Visit
from mnarcore.report.reproduce import SETTINGS_FILE
from mnarcore.studies.settings_file import dump_settings, load_settings
from mnarcore.tables import MAX_BYTES

# Streamlit's server would otherwise pass any upload of over 1 MB through a temporary file.
MultiPartParser.spool_max_size = 2 * MAX_BYTES


def uploader(visit: Visit, label: str, name: str, suffixes: Sequence[str], take: Callable[[Upload], None]) -> None:
    """A file field that hands its file over and empties itself, so that it never names a file that is not in use."""
    turn = st.session_state.get(f"{name}-turn", 0)
    key = f"{name}-{turn}"

    def received() -> None:
        if file := st.session_state[key]:
            st.session_state[f"{name}-turn"] = turn + 1
            with st.spinner("Reading the file"):
                controls.attempt(visit, lambda: take(Upload(file.name, file.getvalue())))

    st.file_uploader(label, list(suffixes), key=key, on_change=received)


def draw(visit: Visit) -> None:
    def load(upload: Upload) -> None:
        visit.adopt(load_settings(upload.content))
        st.toast("The settings are loaded.")

    with st.sidebar:
        name = "Synthetic demonstration cohort" if visit.table.synthetic else visit.table.name
        rows = f"{len(visit.table.frame):,}" + (f" of {len(visit.table.whole.frame):,}" if visit.table.keep else "")
        st.text(f"{name}\n{rows} rows, {len(visit.settings.columns or ())} variables")
        with st.expander("Settings"):
            download("Save settings", SETTINGS_FILE, lambda: dump_settings(visit.to_save()))
            uploader(visit, "Load settings", "settings-file", [".json"], load)
            controls.number(visit, "Random seed", "seed")
        if visit.upload is not None:
            st.caption("Reloading this page closes your file. Save settings keeps your choices.")
        st.caption("mnarcore is for research, not for deciding a patient's care.")
