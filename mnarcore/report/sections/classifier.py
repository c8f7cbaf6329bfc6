"""The classifier study, as the paper and the TRIPOD+AI guideline lay it out."""

import pandas as pd
from scipy.stats import binom

from mnarcore.figures import classification as figures
from mnarcore.figures.names import (
    BLANK,
    classifier_name,
    fixed,
    interval,
    method_name,
    model_name,
    number,
    percent,
    span,
    variable_name,
)
from mnarcore.report.blocks import RESEARCH_USE, Block, Chart, Grid, caution, finding, grid, note
from mnarcore.statistics.metrics import METRICS
from mnarcore.studies import evaluation
from mnarcore.studies.classification import COMPLETE_CASES, UNFILLED, Classification
from mnarcore.studies.evaluation import NO_CLEAR_DIFFERENCE, STRATEGIES
from mnarcore.tables import Table
from mnarcore.tables.text import listed

_MODEL = {"Model": lambda line: model_name(line.method, line.classifier)}


def target(table: Table, outcome: str) -> str:
    """What the classifier predicts, and what it does not."""
    if outcome.lower().startswith(("tranexamic", "tranexomic")):
        meaning = "The target is the doctors' past decision to give tranexamic acid, not benefit from the drug."
    else:
        meaning = (
            f"The target is '{variable_name(table, outcome)}' as recorded, not benefit from any treatment; "
            "to 'treat' here means to act as if it were positive."
        )
    return f"{meaning} {RESEARCH_USE}"


def _of(data: pd.DataFrame, classifier: str) -> pd.DataFrame:
    """One classifier's lines, with those that belong to none."""
    return data[(data.classifier == classifier) | data.method.isin([UNFILLED, *STRATEGIES])]


def headline(result: Classification, reference: str) -> list[Block]:
    """Whether the model helps, and whether the method matters. No winner is named without a clear difference."""
    reference = evaluation.choose_reference(result, reference)
    summary = evaluation.summarise(result.scores[result.scores.method != COMPLETE_CASES])
    fixed_rules = evaluation.summarise(evaluation.strategy_scores(result))
    rule = fixed_rules.loc[fixed_rules.loss.idxmin()]
    text = (
        f"The loss, which adds up missed and needless treatments by their cost, is "
        f"{span(100 * summary.loss, 1)} with a model, "
        f"against {fixed(100 * rule.loss, 1)} for "
        f"'{method_name(rule.method).lower()}'."
    )
    paired = evaluation.paired_differences(result, reference).query("measure == 'loss'")
    clear = paired[paired.verdict != NO_CLEAR_DIFFERENCE]
    if len(paired):
        text += (
            f" Against {method_name(reference)}, there is {NO_CLEAR_DIFFERENCE} in {len(paired) - len(clear)} of "
            f"{len(paired)} comparisons."
        )
    for verdict, lines in clear.groupby("verdict"):
        names = listed(model_name(line.method, line.classifier) for line in lines.itertuples())
        text += f" {verdict.capitalize()}: {names}."
    if len(clear) and len(clear) <= binom.ppf(0.95, len(paired), 0.05):
        text += " Among so many comparisons, that could be chance."
    if result.splits_done < result.settings.splits:
        text = f"So far, after {result.splits_done} of {result.settings.splits} splits. {text}"
    return [finding(text), *map(caution, result.notes)]


def paper_tables(result: Classification) -> list[Block]:
    """Mean and sd of each measure over the splits, per classifier."""
    summary = evaluation.summarise(pd.concat([result.scores, evaluation.strategy_scores(result)]))
    ratio = number(result.settings.cost_ratio)
    return [
        *(_paper_table(_of(summary, kind), classifier_name(kind)) for kind in result.classifiers),
        note(
            f"Mean (sd) × 100 over {result.splits_done} splits of {result.rows:,} rows, {result.events:,} of them "
            f"positive. The loss counts a missed treatment as {ratio} needless ones. Bold marks the best mean "
            "among the ways of filling, which is not by itself a real difference."
        ),
        *_complete_case_note(result),
    ]


def _paper_table(summary: pd.DataFrame, title: str) -> Grid:
    summary = summary.reset_index(drop=True)
    shown = pd.DataFrame({"Method": summary.method.map(method_name)})
    rivals, bold = summary[~summary.method.isin([COMPLETE_CASES, UNFILLED, *STRATEGIES])], set()
    for position, (measure, name) in enumerate(METRICS.items(), 1):
        shown[name] = [
            BLANK if pd.isna(mean) else f"{fixed(100 * mean, 1)}\N{NO-BREAK SPACE}({fixed(100 * sd, 1)})"
            for mean, sd in zip(summary[measure], summary[f"{measure}_sd"], strict=True)
        ]
        rounded = (100 * rivals[measure]).round(1)
        best = rounded.min() if measure == "loss" else rounded.max()
        bold |= {(row, position) for row in rounded.index[rounded == best]}
    return Grid(title, shown, summary, frozenset(bold))


def _complete_case_note(result: Classification) -> list[Block]:
    if not result.settings.comparators:
        return []
    if not any(method == COMPLETE_CASES for method, _ in result.models):
        return [
            note(f"Too few rows are complete to train on, so 'Complete cases only' scores none of {result.rows:,}.")
        ]
    return [
        note(
            f"'Complete cases only' cannot score {result.incomplete_rows:,} of the {result.rows:,} patients "
            f"({percent(result.incomplete_rows / result.rows)}). Its figures are for the others alone, so they cannot "
            "be compared with the other lines."
        )
    ]


def differences(result: Classification, reference: str) -> list[Block]:
    """Paired differences from the reference."""
    reference = evaluation.choose_reference(result, reference)
    paired = evaluation.paired_differences(result, reference)
    if paired.empty:
        return [note("Only one method was run, so there is nothing to compare.")]
    loss, auc = (paired[paired.measure == measure].reset_index(drop=True) for measure in ("loss", "auc"))
    shown = grid("", loss, _MODEL).shown
    for name, lines in (("Loss", loss), ("AUC", auc)):
        shown[f"{name} × 100 (95% interval)"] = [
            interval(*(fixed(100 * value, 2, "+") for value in values))
            for values in lines[["difference", "lower", "upper"]].to_numpy()
        ]
        shown[f"Verdict on {name if name.isupper() else name.lower()}"] = lines.verdict
    return [
        Chart("Differences in loss", figures.differences(loss, reference)),
        Grid(f"Differences from {method_name(reference)}", shown, paired),
        note(
            "Each method meets the reference on the same splits and with the same classifier; gradient boosting meets "
            "its forest. The intervals allow for the overlap between splits (Nadeau and Bengio), but not for the "
            "number of comparisons: among many, one may look clear by chance."
        ),
    ]


def roc(result: Classification, classifier: str) -> Chart:
    """ROC curves of one classifier."""
    return Chart(
        f"ROC curves: {classifier_name(classifier)}", figures.roc(_of(evaluation.roc_curves(result), classifier))
    )


def confusion(result: Classification, method: str, classifier: str) -> list[Block]:
    """The confusion matrix of one model."""
    counts = evaluation.confusion_counts(result).set_index(["method", "classifier"]).loc[method, classifier]
    return [
        finding(
            f"Among {counts.sum():,.0f} test patients, {model_name(method, classifier)} misses {counts.missed:,.0f} "
            f"and needlessly treats {counts.needless:,.0f}, on average over the splits."
        ),
        Chart("Confusion matrix", figures.confusion_matrix(counts)),
    ]


def calibration(result: Classification, classifier: str) -> list[Block]:
    """Whether the risks can be taken at face value."""
    scores = _of(evaluation.calibration_scores(result), classifier)
    columns = {
        "Slope": lambda line: fixed(line.slope, 2),
        "Intercept": lambda line: fixed(line.intercept, 2, "+"),
        "Brier score": lambda line: fixed(line.brier, 3),
    }
    curves, name = _of(evaluation.calibration_curves(result), classifier), classifier_name(classifier)
    weighted = [caution("Class weights inflate the risks on purpose, so they cannot be read as probabilities.")]
    slopes = scores.slope[scores.classifier == classifier]
    return [
        finding(
            f"{name}: the calibration slope is {span(slopes, 2)}. "
            "Risks can be taken at face value when the slope is near 1 and the intercept near 0."
        ),
        *(weighted if result.settings.decision == "weights" else []),
        Chart(f"Calibration: {name}", figures.calibration(curves)),
        grid(f"Calibration: {name}", scores, _MODEL | columns),
    ]


def net_benefit(result: Classification, classifier: str) -> list[Block]:
    """The decision curve."""
    curves, threshold = _of(evaluation.decision_curves(result), classifier), result.settings.cost_threshold
    there = curves[curves.threshold == threshold]
    best_rule = there.net_benefit[there.method.isin(STRATEGIES)].max()
    gain = 1000 * (there.net_benefit[there.classifier == classifier] - best_rule)
    return [
        finding(
            f"{classifier_name(classifier)}: at a threshold of {figures.threshold_name(threshold)}, the net benefit "
            f"over the better of 'treat all' and 'treat no one' is {span(gain, 0, '+')} "
            "rightly treated patients per 1,000."
        ),
        Chart(f"Decision curve: {classifier_name(classifier)}", figures.decision_curve(curves, threshold)),
    ]


def at_threshold(result: Classification, classifier: str, threshold: float) -> Grid:
    """Errors per 1,000 patients at a chosen threshold."""
    columns = {
        "Missed per 1,000": lambda line: fixed(line.missed, 0),
        "Needless per 1,000": lambda line: fixed(line.needless, 0),
    }
    counts = _of(evaluation.errors_per_thousand(result, threshold), classifier).assign(threshold=threshold)
    return grid(f"Errors when treating above a risk of {percent(threshold, 1)}", counts, _MODEL | columns)


def subgroups(result: Classification, classifier: str) -> list[Block]:
    """Results for complete and incomplete patients apart."""
    data = _of(evaluation.by_completeness(result), classifier)
    columns = {"Method": lambda line: method_name(line.method)} | {
        METRICS[name]: lambda line, name=name: fixed(100 * getattr(line, name), 1)
        for name in ("loss", "auc", "sensitivity", "specificity")
    }
    method = result.settings.methods[0]
    own = data[data.method == method].set_index("complete").auc.reindex([True, False])
    blocks: list[Block] = [
        finding(
            f"{model_name(method, classifier)} has an AUC of {fixed(100 * own[True], 1)} in complete patients, and of "
            f"{fixed(100 * own[False], 1)} in those with a missing value."
            if own.notna().all()
            else "There are too few complete or incomplete patients to compare the two groups."
        )
    ]
    for complete, lines in data.groupby("complete"):
        first = lines.iloc[0]
        who = "Complete patients" if complete else "Patients with a missing value"
        size = f"{first.patients:,.0f} per test set, {percent(first.event_rate)} positive"
        blocks.append(grid(f"{who} ({size}): {classifier_name(classifier).lower()}, × 100", lines, columns))
    return blocks
