"""Ampute-and-score, and the simulations."""

import pandas as pd

from mnarcore.figures import scores as figures
from mnarcore.figures.names import decimals_for, fixed, in_plain_names, method_name, percent, quantity, variable_name
from mnarcore.missingness.amputation import HIDING
from mnarcore.report.blocks import Block, Chart, Grid, caution, finding, grid, note
from mnarcore.studies.check import Check, summarise_check
from mnarcore.studies.simulation import TUNINGS
from mnarcore.tables import Table
from mnarcore.tables.text import listed

_POOR_COVERAGE = 0.8
SIMULATION_ERRORS = {
    "total_error": "Total error of the estimated signal",
    "prediction_error_theta": "Prediction error of the estimated signal",
    "prediction_error_filled": "Prediction error of the filled values",
}


def check_headline(result: Check, table: Table) -> list[Block]:
    """Which methods came closest and which fell furthest, leaving arithmetic out of the contest."""
    column, chosen = result.column, result.settings
    summary = summarise_check(result).query("not arithmetic").sort_values("rmse")
    how = HIDING[chosen.mechanism][0].lower() + HIDING[chosen.mechanism][1:].removesuffix(" (MAR)")
    how = how.replace("another variable", variable_name(table, chosen.driver)) if chosen.driver else how
    best, worst = summary.iloc[0], summary.iloc[-1]
    text = (
        f"With {variable_name(table, column)} hidden {how}, from "
        f"{percent(result.share_before)} to {percent(result.share_after)} missing, the typical error is "
    )
    if len(summary) > 1:
        text += (
            f"lowest for {method_name(best.method)} ({quantity(table, column, best.rmse)}) and highest for "
            f"{method_name(worst.method)} ({quantity(table, column, worst.rmse)})."
        )
    else:
        text += f"{quantity(table, column, best.rmse)} for {method_name(best.method)}."
    for line in summary[summary.coverage < _POOR_COVERAGE].itertuples():
        text += (
            f" The 90% intervals of {method_name(line.method)} held only {percent(line.coverage)} of the true values: "
            "if the real gaps arise in this way, its intervals and pooled estimates are too confident."
        )
    blocks: list[Block] = [finding(text), *_unsettled(result.scores)]
    formulas = listed(in_plain_names(table, formula) for formula in result.formulas)
    if result.formulas and chosen.drop_related:
        kept = (
            f", though never {variable_name(table, chosen.driver)}, which decides what is hidden"
            if chosen.driver
            else ""
        )
        blocks.append(note(f"The other columns of {formulas} were withheld from every method{kept}."))
    elif result.formulas:
        blocks.append(
            caution(
                f"This column can be computed from others: {formulas}. A run 'helped by arithmetic' "
                "uses the formula, which is not imputation, and is left out of the sentence above. The other runs "
                "still see those columns, so their task is easier than for an independent measurement."
            )
        )
    return blocks


def check_charts(result: Check, table: Table) -> list[Chart]:
    """Box plots of the three errors."""
    unit = table.variables[result.column].unit
    units = f" ({unit})" if unit else ""
    titles = {
        "rmse": f"Typical error, RMSE{units}",
        "bias": f"Bias: filled minus true{units}",
        "normalised_error": "The paper's normalised error",
    }
    return [Chart(title, figures.error_boxes(result.scores, measure, title)) for measure, title in titles.items()]


def check_table(result: Check) -> Grid:
    """Mean scores, with the intervals' coverage and width where a method gives intervals."""
    summary = summarise_check(result)
    units, normalised = (decimals_for(summary[name].max(), 3) for name in ("rmse", "normalised_error"))
    columns = {
        "Method": lambda line: method_name(line.method, line.arithmetic),
        "RMSE": lambda line: fixed(line.rmse, units),
        "Bias": lambda line: fixed(line.bias, units, "+"),
        "Normalised error": lambda line: fixed(line.normalised_error, normalised),
        "Coverage of 90% intervals": lambda line: percent(line.coverage),
        "Their width": lambda line: fixed(line.width, units),
    }
    title = f"Mean scores over {result.settings.repeats} repeats"
    return Grid(title, grid(title, summary, columns).shown, result.scores)


def simulation_summary(results: pd.DataFrame) -> list[Block]:
    """The outcome of a simulation in a sentence, from the tuning that a user gets if it was run."""
    means = _simulation_means(results)
    tuning = "user" if (means.tuning == "user").any() else means.tuning.iloc[0]
    ranked = means[means.tuning == tuning].sort_values("prediction_error_filled")
    ends = [
        f"{method_name(line.method)} ({fixed(line.prediction_error_filled, 2)})"
        for line in ranked.iloc[[0, -1]].itertuples()
    ]
    text = f"lowest for {ends[0]} and highest for {ends[1]}" if len(ranked) > 1 else f"that of {ends[0]}"
    sentence = f"{TUNINGS[tuning]}: on synthetic tables, the error of the filled values is {text}."
    return [finding(sentence), *_unsettled(results)]


def _unsettled(runs: pd.DataFrame) -> list[Block]:
    names = listed(map(method_name, runs.method[~runs.converged].unique()))
    return [caution(f"Some fits stopped before converging: {names}.")] if names else []


def simulation_details(results: pd.DataFrame) -> list[Block]:
    """Box plots and means of the three errors."""
    columns = {"Method": lambda line: method_name(line.method), "Tuning": lambda line: TUNINGS[line.tuning]} | {
        title: lambda line, name=name: fixed(getattr(line, name), 2) for name, title in SIMULATION_ERRORS.items()
    }
    title = f"Mean errors over {results.repeat.nunique()} repeats"
    return [
        *(
            Chart(name, figures.simulation_boxes(results, measure, name))
            for measure, name in reversed(SIMULATION_ERRORS.items())
            if results[measure].notna().any()
        ),
        Grid(title, grid(title, _simulation_means(results), columns).shown, results),
        note(
            "Each error is a sum of squared errors over the sum of squared true values: 0 is perfect, and 1 is as bad "
            "as filling in zero. The paper scores the estimated low-rank signal, which not every method has; a user "
            "gets the filled values. The paper's tuning looks at the hidden truth and knows that the true means "
            "are zero, which no user can."
        ),
    ]


def _simulation_means(results: pd.DataFrame) -> pd.DataFrame:
    return results.groupby(["method", "tuning"], sort=False, as_index=False)[list(SIMULATION_ERRORS)].mean()
