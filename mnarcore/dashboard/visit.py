"""All that belongs to one visitor: their table, their choices and their results. It lives in memory only."""

from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from mnarcore.dashboard.jobs import Jobs
from mnarcore.errors import InputError
from mnarcore.execution import shared_runner, warm_up
from mnarcore.studies.selection import guess_settings, is_usable, resolve
from mnarcore.studies.settings import ONE_VARIABLE, Settings
from mnarcore.tables import ReadOptions, Table, guess_predictors, load_demo, read_table


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class Refusal:
    """A file that could not be read. It is kept, so that other ways of reading it can be tried."""

    upload: Upload
    options: ReadOptions
    message: str


class Visit:
    """`settings` is the one record of the visitor's choices, and always fits `table`."""

    def __init__(self) -> None:
        self.jobs = Jobs()
        self._complaint: str | None = None
        self.open_demo()

    def _use(self, upload: Upload | None, table: Table, settings: Settings) -> None:
        if getattr(self, "table", table).digest != table.digest:
            self.jobs.clear()
        self.upload, self.table, self.settings = upload, table, settings
        self.refusal: Refusal | None = None

    def open_demo(self) -> None:
        table = load_demo()
        self._use(None, table, guess_settings(table))

    def open_upload(self, upload: Upload, options: ReadOptions) -> None:
        """Read a file, or the same file in another way. If that fails, the table in use stays."""
        try:
            table = read_table(upload.content, options, name=upload.name)
            same = upload is self.upload and list(table.frame.columns) == list(self.table.frame.columns)
            settings = self._carried_over(table) if same else guess_settings(table)
        except InputError as error:
            self.refusal = Refusal(upload, options, str(error))
        else:
            self._use(upload, table, replace(settings, reading=options))

    def _carried_over(self, table: Table) -> Settings:
        """The same choices, with the variables that the new reading made usable."""
        before, now = (guess_predictors(each, self.settings.outcome) for each in (self.table, table))
        kept = [name for name in self.settings.columns or () if is_usable(table.frame[name])]
        return resolve(table, replace(self.settings, columns=(*kept, *(name for name in now if name not in before))))

    def adopt(self, settings: Settings) -> None:
        """Take saved settings whole, or not at all."""
        upload, table = self.refusal.upload if self.refusal else self.upload, self.table
        try:
            if upload is not None:
                table = read_table(upload.content, settings.reading, name=upload.name)
            elif settings.reading != ReadOptions():
                raise InputError("They say how to read an uploaded file, and none is open.")
            self._use(upload, table, resolve(table, settings))
        except InputError as error:
            raise InputError(f"These settings do not fit the open table, so open their table first. {error}") from None

    def change(self, path: str, value: Any) -> None:
        self.settings = self.settings.set(path, value)

    def choose_outcome(self, outcome: str | None) -> None:
        columns = tuple(name for name in self.settings.columns or () if name != outcome)
        self.settings = resolve(self.table, replace(self.settings, outcome=outcome, positive=None, columns=columns))

    def choose_columns(self, columns: list[str]) -> None:
        """Choose the variables, and let go of any choice that named one which is now left out."""
        self.change("columns", tuple(columns))
        for path in self.settings.column_paths(ONE_VARIABLE):
            if self.settings.get(path) not in columns:
                self.change(path, None)

    def complain(self, message: str) -> None:
        """Keep a refusal that arose in a widget's callback, to be shown at the top of the page."""
        self._complaint = message

    def take_complaint(self) -> str | None:
        message, self._complaint = self._complaint, None
        return message


@st.cache_resource(scope="session", on_release=Jobs.cancel_all, show_spinner=False)
def _stop_when_abandoned(_jobs: Jobs) -> Jobs:
    return _jobs


@st.cache_resource(show_spinner=False)
def _start_workers() -> None:
    warm_up(shared_runner(), "mnarcore.studies.sensitivity", "mnarcore.studies.inspection")


def current_visit() -> Visit:
    """This visitor's state, opened on the demonstration cohort."""
    _start_workers()
    if "visit" not in st.session_state:
        st.session_state["visit"] = Visit()
    visit: Visit = st.session_state["visit"]
    _stop_when_abandoned(visit.jobs)
    return visit
