"""Pooled estimates, and the sensitivity analysis."""

from collections.abc import Callable
from typing import Any

from mnarcore.figures import estimates as figures
from mnarcore.figures.names import (
    decimals_for,
    fixed,
    interval,
    number,
    percent,
    quantity,
    term_name,
    variable_name,
    with_unit,
)
from mnarcore.report.blocks import Block, Chart, caution, finding, grid, note
from mnarcore.report.sections.imputation import imputer_notes
from mnarcore.studies.inference import Inference
from mnarcore.studies.sensitivity import Sensitivity, conclusions
from mnarcore.tables import Table

_ORDINARY = "As you asked, these imputations assume that the recorded data explain every gap."
_WITH_DOUBT = (
    "Ordinary imputation assumes that the recorded data explain every gap. The other figures, and the imputations in "
    "the file, carry what you declared and the doubt that is left: each draw makes its own assumption about how far a "
    "value bears on its own absence, so intervals are wider where the data cannot tell. For ordinary draws, use "
    "--ignorable, or the switch on the Imputation page."
)


def _interval(*fields: str, ratio: bool = False) -> Callable[[Any], str]:
    """An estimate and its ends, to the precision that the interval's width deserves."""

    def cell(line: Any) -> str:
        values = [getattr(line, name) for name in fields]
        decimals = decimals_for(values[2] - values[1], 2)
        return interval(*(_ratio(value) if ratio else fixed(value, decimals) for value in values))

    return cell


def _ratio(value: float) -> str:
    return fixed(value, 2) if 0.05 < value < 1000 else number(value, 2)


def _pooled_columns(result: Inference, ratio: bool) -> dict[str, Any]:
    ends = ("estimate", "lower", "upper")
    return {
        **({} if result.ordinary else {"Allowing for the value itself (95% interval)": _interval(*ends, ratio=ratio)}),
        "Ordinary imputation (95% interval)": _interval(*(f"mar_{end}" for end in ends), ratio=ratio),
        "Complete cases (95% interval)": _interval(*(f"complete_case_{end}" for end in ends), ratio=ratio),
        "Missing information": lambda line: percent(round(line.fmi, 2)),
        "Degrees of freedom": lambda line: fixed(line.df, 0),
    }


def pooled(result: Inference, table: Table) -> list[Block]:
    """Means and odds ratios by Rubin's rules, beside those of the complete cases."""
    means = result.means
    text = f"{result.complete_rows:,} of the {len(result.draws[0]):,} rows are complete."
    if (gaps := ((means.complete_case_estimate - means.estimate) / means.se).abs()).max() > 0:
        line = means.loc[gaps.idxmax()]
        text += (
            f" Using them alone would move the mean of {variable_name(table, line.variable)} most: to "
            f"{quantity(table, line.variable, line.complete_case_estimate)}, from "
            f"{quantity(table, line.variable, line.estimate)} under this model."
        )
    blocks: list[Block] = [finding(text), *map(caution, result.notes)]
    if result.odds_ratios is not None:
        term = {"Variable": lambda line: term_name(table, line.variable, line.level, line.per)}
        if result.odds_ratios.estimate.notna().any():
            blocks.append(Chart("Adjusted odds ratios", figures.odds_ratio_forest(result, table)))
        blocks.append(grid("Adjusted odds ratios", result.odds_ratios, term | _pooled_columns(result, ratio=True)))
    return [
        *blocks,
        grid(
            "Means",
            means,
            {"Variable": lambda line: with_unit(table, line.variable)} | _pooled_columns(result, ratio=False),
        ),
        note(
            f"{len(result.draws)} imputations, pooled by Rubin's rules with Barnard–Rubin degrees of freedom. 'Missing "
            "information' is the share of an estimate's uncertainty that is due to the gaps."
            + (
                " Odds ratios are adjusted for all the variables, per standard deviation or against the first "
                "category. These imputations have seen the outcome, as inference requires; "
                "the classifier never uses them."
                if result.odds_ratios is not None
                else ""
            )
        ),
        note(_ORDINARY if result.ordinary else _WITH_DOUBT),
        *imputer_notes(result.model_notes, table),
    ]


def tipping(result: Sensitivity, table: Table) -> list[Block]:
    """The tipping points, or that there are none."""
    curve, name, shifting = result.curve, variable_name(table, result.column), result.perturbation == "shift"

    def amount(value: float) -> str:
        return ("+" if value > 0 else "") + (quantity(table, result.column, value) if shifting else number(value))

    what = f"the filled values of {name} are shifted by" if shifting else f"the slope of {name} is"
    if result.level is not None:
        what = f"the log odds ratio of {name} being missing at level {result.level} is"
    blocks: list[Block] = [
        finding(
            f"Tipping point: when {what} between {amount(point.holds_at)} and {amount(point.fails_at)}, "
            f"the conclusion changes from '{point.before}' to '{point.after}'."
        )
        for point in result.tipping_points
    ]
    steady = [verdicts[0] for verdicts in conclusions(curve, result.followed).values() if len(set(verdicts)) == 1]
    span = f"{amount(curve.value.iloc[0])} to {amount(curve.value.iloc[-1])}"
    if steady:
        opening = "Throughout" if blocks else f"There is no tipping point when {what} anything from {span}: throughout"
        blocks.append(finding(f"{opening}, {' and '.join(steady)}."))
    if not blocks:
        ends = (quantity(table, result.column, curve["mean"].iloc[end]) for end in (0, -1))
        mean = "its mean" if result.followed is None else f"the share at level {result.followed}"
        blocks.append(finding(f"When {what} {span}, {mean} goes from {' to '.join(ends)}."))
    return [*blocks, *map(caution, result.notes)]


def sensitivity_charts(result: Sensitivity, table: Table) -> list[Chart]:
    """The mean, the odds ratio, and the classifier's loss and sensitivity along the range."""
    unit = table.variables[result.column].unit
    x_title = "Shift of the filled values" + (f" ({unit})" if unit else "")
    if result.perturbation == "slope":
        x_title = f"Slope (above 0: missing when {'high' if result.level is None else result.level})"
    titles = {
        "mean": "Mean" + (f" ({unit})" if unit else ""),
        "odds_ratio": "Odds ratio per standard deviation",
        "loss": "Classifier's loss × 100",
        "sensitivity": "Classifier's sensitivity (%)",
    }
    if result.followed is not None:
        titles |= {"mean": f"Share at level {result.followed}", "odds_ratio": "Odds ratio against the other levels"}
    return [
        Chart(title, figures.sensitivity_curve(result, measure, x_title, title))
        for measure, title in titles.items()
        if measure in result.curve and result.curve[measure].notna().any()
    ]


def sensitivity_table(result: Sensitivity) -> list[Block]:
    """The figures behind the charts."""
    shifting = result.perturbation == "shift"
    columns = {
        "Shift" if shifting else "Slope": lambda line: number(line.value),
        f"{'Mean' if result.followed is None else 'Share'} (95% interval)": _interval(
            "mean", "mean_lower", "mean_upper"
        ),
    }
    if "odds_ratio" in result.curve:
        columns["Odds ratio (95% interval)"] = _interval(
            "odds_ratio", "odds_ratio_lower", "odds_ratio_upper", ratio=True
        )
    if "loss" in result.curve:
        columns["Loss × 100"] = lambda line: fixed(100 * line.loss, 1)
        columns["Sensitivity"] = lambda line: percent(line.sensitivity, 1)
    meaning = (
        "A shift of 0 is the model's own answer. Only this variable moves, within its physical limits; variables "
        "computed from it do not follow."
        if shifting
        else "The slope is the change in the log-odds of being missing per standard deviation of the value itself; at "
        "0 the recorded data are assumed to explain its gaps."
    )
    if result.level is not None:
        meaning = f"The slope is the log odds ratio of being missing at level {result.level}, against the others."
    return [
        grid("Sensitivity analysis", result.curve, columns),
        note(
            f"{meaning} The mean and the adjusted odds ratio come from multiple imputations that see the outcome; "
            "the logistic classifier uses imputations that do not."
        ),
    ]
