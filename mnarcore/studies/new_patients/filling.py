"""Filling a second file's gaps with what the first table teaches."""

from dataclasses import dataclass, replace

import pandas as pd

from mnarcore import progress
from mnarcore.dictionary import Described
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Context, Filler
from mnarcore.studies.imputation import Imputation, apply_filler
from mnarcore.studies.last_look import last_look
from mnarcore.studies.new_patients.cautions import Caution
from mnarcore.studies.new_patients.reading import own_name
from mnarcore.studies.new_patients.rows import NewRows, read_new_rows
from mnarcore.studies.selection import also_filled, configure_filler, prepare, select_variables
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table


@dataclass(frozen=True)
class FilledRows:
    """The second `table` under the first one's dictionary, and the `imputation` of its rows."""

    table: Described
    imputation: Imputation
    cautions: list[Caution]


def _learn_and_fill(
    filler: Filler, learnt: pd.DataFrame, frame: pd.DataFrame, context: Context, *settled: pd.DataFrame
) -> tuple[Filler, pd.DataFrame, pd.DataFrame]:
    return apply_filler(replace(filler.fit(learnt), context=context), frame, *settled)


def fill_new_rows(table: Table, new: Table, settings: Settings, runner: Runner | None = None) -> FilledRows:
    """Fit the chosen method on one table, and fill the gaps of another with it.

    Parameters
    ----------
    table : Table
        The table to learn from.
    new : Table
        The rows to fill, from `read_table`. They are read again under the first table's dictionary.
    settings : Settings
        Those of the first table.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Returns
    -------
    FilledRows
        `imputation.completed` and the `cautions`.
    """
    table, settings = prepare(table, settings)
    variables = select_variables(table, settings)
    late = [name for name in also_filled(table, settings) if own_name(new, name)]

    def fill(learnt: pd.DataFrame, *settled: pd.DataFrame) -> tuple[NewRows, Filler, pd.DataFrame, pd.DataFrame]:
        filler = configure_filler(settings.method, table, settings, learnt)
        rows = read_new_rows(table, new, learnt, filler.context, earlier_only=False)
        task = (filler, learnt, rows.features, rows.context, *settled)
        [outcome] = run_tasks(_learn_and_fill, [task], runner, "Filling the gaps")
        return rows, *outcome

    with progress.stage(0, 0.5 if late else 1):
        rows, fitted, filled, rounded = first = fill(variables)
    # The later columns have a fit of their own, so that what they know of the outcome cannot reach the variables.
    with progress.stage(0.5 if late else 1, 1):
        last, later, more, coarse = fill(table.values[[*variables, *late]], filled, rounded) if late else first
    second = last.table
    imputation = Imputation(
        settings.method,
        fitted.imputer,
        second.frame[variables.columns],
        second.as_recorded(filled),
        afterwards=second.as_recorded(more[late]),
        values=rows.features,
        filler=fitted,
        rounded=second.as_recorded(rounded.assign(**coarse[coarse.columns.intersection(late)])),
    )
    look = last_look(second, later.rules, later.context, [imputation.for_file])
    return FilledRows(second, replace(imputation, look=look), last.cautions)
