"""The HTML report: one offline file, with aggregated results only and no patient's row."""

from collections.abc import Iterable, Mapping
from functools import partial
from pkgutil import resolve_name
from typing import Any

from mnarcore import progress
from mnarcore.catalogue import Run, WriteUp, write_ups
from mnarcore.catalogue.reads import guarded
from mnarcore.errors import InputError
from mnarcore.execution import Runner
from mnarcore.report import manuscript
from mnarcore.report.blocks import Block, caution, heading, items, note
from mnarcore.report.layout import Chapters, is_caution, render
from mnarcore.report.sections import data, inclusion
from mnarcore.studies.estimation.response import select_response
from mnarcore.studies.selection import prepare, select_variables
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table


def build_report(
    table: Table,
    settings: Settings,
    runner: Runner | None = None,
    *,
    known: dict[Run, Any] | None = None,
    guesses: Iterable[str] = (),
) -> bytes:
    """Run every study, and write them all up. One that does not apply to this table leaves a sentence that says why.

    Parameters
    ----------
    table : Table
        The table to report on.
    settings : Settings
        Every section is read but `simulation`.
    runner : Runner, optional
        Where the work runs; in this process by default.
    known : dict, optional
        Results that are at hand for this table and these settings, by the study's function.
    guesses : iterable of str
        Sentences to list under "What was assumed".

    Returns
    -------
    bytes
        One HTML file, in UTF-8.
    """
    table, settings = prepare(table, settings)
    select_variables(table, settings)
    select_response(table, settings)
    results = _run_studies(table, settings, runner, known or {})
    reading = items([*guesses, *table.notes]) or [note("Nothing had to be assumed.")]
    brief: list[Block] = [*data.overview(table, settings), *inclusion.counts(table), *data.open_doubts(table, settings)]
    chapters: Chapters = {}
    appendices: Chapters = {
        "Data": [*inclusion.chart(table), data.variables(table, settings), heading("What was assumed"), *reading]
    }
    for write_up, result in results:
        main, details = (_write(part, result, table, settings) for part in (write_up.chapters, write_up.appendices))
        if write_up.summary and not isinstance(result, InputError):
            brief += resolve_name(write_up.summary)(result, table, settings)
        elif isinstance(result, InputError):
            brief += [note(f"{title}: not done. {result}") for title in list(main)[:1]]
        else:
            brief += [block for blocks in (main | details).values() for block in blocks if is_caution(block)]
        chapters |= main
        appendices |= details
    accounts = [
        partial(resolve_name(write_up.methods), result, table)
        for write_up, result in results
        if write_up.methods and not isinstance(result, InputError)
    ]
    chapters |= {"Limits": manuscript.limits(), "Methods": manuscript.methods(table, settings, accounts)}
    appendices["Data dictionary"] = [data.dictionary(table)]
    return render(table, brief, chapters, appendices).encode()


def _write(writers: Mapping[str, str], result: Any, table: Table, settings: Settings) -> Chapters:
    if isinstance(result, InputError):
        return {title: [caution(f"Not done. {result}")] for title in writers}
    return {title: resolve_name(write)(result, table, settings) for title, write in writers.items()}


def _run_studies(
    table: Table, settings: Settings, runner: Runner | None, known: dict[Run, Any]
) -> list[tuple[WriteUp, Any]]:
    """Each write-up with its study's result, or with the error that refused it."""
    studies = write_ups()
    results, done, total = [], 0, sum(write_up.effort for _, write_up in studies)
    for study, write_up in studies:
        run = study.function
        with progress.stage(done / total, (done + write_up.effort) / total):
            try:
                result = known[run] if run in known else run(table, guarded(study, settings), runner)
            except InputError as error:
                result = error
        results.append((write_up, result))
        done += write_up.effort
    return results
