"""The HTML report: one offline file, with aggregated results only and no patient's row."""

from collections.abc import Iterable
from functools import partial
from itertools import count
from pkgutil import resolve_name
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from mnarcore import progress
from mnarcore.catalogue import Run, WriteUp, write_ups
from mnarcore.catalogue.reads import guarded
from mnarcore.errors import InputError
from mnarcore.execution import Runner
from mnarcore.report import manuscript
from mnarcore.report.blocks import RESEARCH_USE, SYNTHETIC, Block, caution, heading, items, note
from mnarcore.report.sections import data
from mnarcore.studies.outcomes import select_response
from mnarcore.studies.selection import prepare, select_variables
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table
from mnarcore.version import __version__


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
    chapters = {
        "Data": [
            *data.overview(table, settings),
            data.variables(table, settings),
            heading("What was assumed"),
            *reading,
        ],
    }
    for write_up, result in results:
        for title, write in write_up.chapters.items():
            refused = isinstance(result, InputError)
            chapters[title] = (
                [caution(f"Not done. {result}")] if refused else resolve_name(write)(result, table, settings)
            )
    accounts = [
        partial(resolve_name(write_up.methods), result, table)
        for write_up, result in results
        if write_up.methods and not isinstance(result, InputError)
    ]
    chapters |= {"Limits": manuscript.limits(), "Methods": manuscript.methods(table, settings, accounts)}
    chapters["Data dictionary"] = [data.dictionary(table)]
    return _render(table, chapters).encode()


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


def _render(table: Table, chapters: dict[str, list[Block]]) -> str:
    numbers = count(1)

    def draw(figure: go.Figure) -> Markup:
        # Plotly's JSON escapes the characters that could end the script.
        figure = go.Figure(figure).update_layout(template="plotly_white", font={"family": "sans-serif", "size": 12})
        config = {"displayModeBar": False, "responsive": True}
        return Markup(
            figure.to_html(full_html=False, include_plotlyjs=False, config=config, div_id=f"c{next(numbers)}")
        )

    environment = Environment(loader=PackageLoader("mnarcore.report", "."), autoescape=True, trim_blocks=True)
    return environment.get_template("report.html").render(
        name=table.name,
        banner=SYNTHETIC if table.synthetic else None,
        footer=f"Made with mnarcore {__version__}. {RESEARCH_USE}",
        chapters=chapters,
        draw=draw,
        plotly=Markup(get_plotlyjs()),
    )
