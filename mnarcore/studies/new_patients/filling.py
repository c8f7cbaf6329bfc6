"""Filling a second file's gaps with what the first table teaches."""

from dataclasses import dataclass, replace

import pandas as pd

from mnarcore.dictionary import Described
from mnarcore.execution import Runner, run_tasks
from mnarcore.filling import Context, Filler
from mnarcore.studies.imputation import Imputation
from mnarcore.studies.new_patients.cautions import Caution
from mnarcore.studies.new_patients.reading import own_name
from mnarcore.studies.new_patients.rows import read_new_rows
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
    filler: Filler, learnt: pd.DataFrame, frame: pd.DataFrame, context: Context
) -> tuple[Filler, pd.DataFrame]:
    fitted = replace(filler.fit(learnt), context=context)
    return fitted, fitted.for_file(frame, fitted.transform(frame))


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
    # The later columns have a fit of their own, so that what they know of the outcome cannot reach the variables.
    frames = [variables, table.values[[*variables, *late]]] if late else [variables]
    fillers = [configure_filler(settings.method, table, settings, frame) for frame in frames]
    rows = [
        read_new_rows(table, new, frame, each.context, earlier_only=False)
        for frame, each in zip(frames, fillers, strict=True)
    ]
    tasks = [(each, frame, own.features, own.context) for each, frame, own in zip(fillers, frames, rows, strict=True)]
    (fitted, filled), *later = run_tasks(_learn_and_fill, tasks, runner, "Filling the gaps")
    second = rows[-1].table
    imputation = Imputation(
        settings.method,
        fitted.imputer,
        second.frame[variables.columns],
        second.as_recorded(filled),
        afterwards=second.as_recorded(later[0][1][late]) if late else pd.DataFrame(),
        values=rows[0].features,
        filler=fitted,
    )
    return FilledRows(second, imputation, rows[-1].cautions)
