"""The table, and what was assumed in reading it."""

import pandas as pd

from mnarcore.errors import InputError
from mnarcore.figures.names import BLANK, interval, number, percent, variable_name
from mnarcore.report.blocks import Block, Grid, caution, finding, grid
from mnarcore.studies.selection import is_measurement, select_outcome
from mnarcore.studies.settings import Settings
from mnarcore.tables import Table


def overview(table: Table, settings: Settings) -> list[Block]:
    """The size of the table, and the choices that hold everywhere."""
    rows, columns = table.frame.shape
    chosen = table.frame[list(settings.columns or ())]
    text = f"The table has {rows:,} rows and {columns:,} columns."
    if chosen.size:
        text += (
            f" In the {chosen.shape[1]} chosen as variables, {percent(chosen.isna().mean(axis=None))} of the values"
            f" are missing, and {percent(chosen.isna().any(axis=1).mean())} of the rows lack at least one."
        )
    if settings.outcome:
        text += f" The outcome is {variable_name(table, settings.outcome)}, positive when '{settings.positive}'."
    return [finding(text)]


def variables(table: Table, settings: Settings) -> Grid:
    """A line on each chosen variable."""
    records = []
    for name in settings.columns or ():
        values, variable = table.frame[name], table.variables[name]
        quartiles = values.quantile([0.25, 0.5, 0.75]) if is_measurement(values) else [float("nan")] * 3
        records.append((name, variable.label, variable.unit, variable.phase, values.isna().mean(), *quartiles))
    data = pd.DataFrame(records, columns=["column", "label", "unit", "measured", "missing", "q1", "median", "q3"])

    return grid(
        "Variables",
        data,
        {
            "Variable": lambda line: line.label,
            "Column": lambda line: line.column,
            "Unit": lambda line: BLANK if pd.isna(line.unit) else line.unit,
            "Measured": lambda line: BLANK if pd.isna(line.measured) else line.measured,
            "Median (quartiles)": lambda line: interval(*map(number, (line.median, line.q1, line.q3))),
            "Missing": lambda line: percent(line.missing, 1),
        },
    )


def outcome_remarks(table: Table, settings: Settings) -> list[Block]:
    """What to know about the outcome, or why it cannot be used."""
    try:
        return [caution(text) for text in select_outcome(table, settings)[1]]
    except InputError as error:
        return [caution(str(error))]
