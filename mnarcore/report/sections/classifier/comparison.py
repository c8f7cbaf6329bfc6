"""The paper's tables, the picture of every pair, and the paired differences."""

import pandas as pd

from mnarcore.figures import classification as figures
from mnarcore.figures.names import BLANK, classifier_name, fixed, interval, method_name, model_name, number, percent
from mnarcore.prediction.classifiers import mid_sentence
from mnarcore.report.blocks import Block, Chart, Grid, note
from mnarcore.report.sections.classifier.answer import tested_on
from mnarcore.statistics.metrics import METRICS
from mnarcore.studies import evaluation
from mnarcore.studies.classification import Classification
from mnarcore.studies.evaluation import STRATEGIES
from mnarcore.studies.prediction.target import Words
from mnarcore.studies.prediction.trials import COMPLETE_CASES, UNFILLED

_OVER_SPLITS = "allow for the overlap between the splits' training rows (Nadeau and Bengio)"
_OVER_CENTRES = "allow for the differences between centres, so they are wide when those are few"
_OVER_PATIENTS = "allow for chance in the test patients, and not in the training rows"


def _allowing(result: Classification) -> str:
    if result.validation.kind == "centres":
        return _OVER_CENTRES
    return _OVER_PATIENTS if result.validation.is_one_test else _OVER_SPLITS


def paper_tables(result: Classification) -> list[Block]:
    """Mean and sd of each measure over the splits, per classifier."""
    summary, words = evaluation.summarise(result.scores), result.target.words
    rules = evaluation.summarise(evaluation.strategy_scores(result))
    tables = [
        _paper_table(pd.concat([lines, rules]) if kind in result.classifiers else lines, classifier_name(kind), words)
        for kind, lines in summary.groupby("classifier", sort=False)
    ]
    what = "Figures × 100 on" if result.splits_done == 1 else "Mean (sd) × 100 over"
    apart = f" '{result.validation.column}' is no predictor." if result.validation.column else ""
    return [
        *tables,
        note(
            f"{what} {tested_on(result)}.{apart} Of {result.rows:,} rows, {result.events:,} have "
            f"{result.target.event}. The loss counts a {words.miss} as {number(result.settings.cost_ratio)} "
            f"{words.alarm}s. Bold marks the best figure among the ways of filling, which is not by itself a real "
            "difference."
        ),
        *_complete_case_note(result),
    ]


def _paper_table(summary: pd.DataFrame, title: str, words: Words) -> Grid:
    summary = summary.reset_index(drop=True)
    shown = pd.DataFrame({"Method": [figures.line_name(key, words) for key in summary.method]})
    rivals, bold = summary[~summary.method.isin([COMPLETE_CASES, UNFILLED, *STRATEGIES])], set()
    for position, (measure, name) in enumerate(METRICS.items(), 1):
        shown[name] = [
            fixed(100 * mean, 1) + ("" if pd.isna(sd) else f"\N{NO-BREAK SPACE}({fixed(100 * sd, 1)})")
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
        return [note(f"Too few rows are complete, so 'Complete cases only' scores none of {result.rows:,}.")]
    if not result.incomplete_rows:
        return []
    return [
        note(
            f"'Complete cases only' cannot score {result.incomplete_rows:,} of the {result.rows:,} {result.units} "
            f"({percent(result.incomplete_rows / result.rows)}). Its figures are for the others alone, so they cannot "
            "be compared with the other lines."
        )
    ]


def all_pairs(result: Classification) -> list[Block]:
    """Every method with every classifier, in one picture."""
    performance = evaluation.performance(result)
    text = (
        f"The 95% intervals {_allowing(result)}. All models meet the same patients, so two whose intervals overlap may "
        "still differ: the paired differences decide."
    )
    return [
        Chart("AUC and loss of every method and classifier", figures.all_pairs(performance)),
        note(text if performance.lower.notna().any() else "An interval needs more splits."),
    ]


def _difference_grid(title: str, paired: pd.DataFrame, names: dict[str, list[str]]) -> Grid:
    shown = pd.DataFrame(names)
    for name, measure in (("Loss", "loss"), ("AUC", "auc")):
        lines = paired[paired.measure == measure]
        ends = (
            [fixed(100 * value, 2, "+") for value in each]
            for each in lines[["difference", "lower", "upper"]].to_numpy()
        )
        shown[f"{name} × 100 (interval)"] = [each[0] if each[1] == BLANK else interval(*each) for each in ends]
        shown[f"Verdict on {name if name.isupper() else measure}"] = lines.verdict.to_numpy()
    return Grid(title, shown, paired)


def _on_intervals(result: Classification, paired: pd.DataFrame) -> str:
    if paired.lower.isna().all():
        return "An interval needs more splits."
    if (count := (paired.measure == "loss").sum()) == 1:
        return f"The 95% intervals {_allowing(result)}."
    return (
        f"Each measure's {count} intervals are widened so that all hold together 95% of the time (Bonferroni), and "
        f"{_allowing(result)}."
    )


def differences(result: Classification, reference: str) -> list[Block]:
    """Paired differences of the methods from the reference."""
    reference = evaluation.choose_reference(result, reference)
    paired = evaluation.paired_differences(result, reference)
    if paired.empty:
        return [note("Only one method was run, so there are no methods to compare.")]
    loss = paired[paired.measure == "loss"]
    names = {"Model": [model_name(line.method, line.classifier) for line in loss.itertuples()]}
    others = loss.against_classifier[loss.against_classifier != loss.classifier]
    but = f", but for gradient boosting, which meets its {mid_sentence(others.iloc[0])}" if len(others) else ""
    return [
        Chart("Differences in loss", figures.differences(loss, reference)),
        _difference_grid(f"Differences from {method_name(reference)}", paired, names),
        note(
            f"Each method meets the reference on the same test rows and with the same classifier{but}. "
            f"{_on_intervals(result, paired)}"
        ),
    ]


def between_classifiers(result: Classification, reference: str) -> list[Block]:
    """Paired differences between the classifiers, after the reference method."""
    method = evaluation.choose_reference(result, reference)
    paired = evaluation.classifier_differences(result, method)
    if paired.empty:
        return []
    loss = paired[paired.measure == "loss"]
    names = {
        "Classifier": list(map(classifier_name, loss.classifier)),
        "Against": list(map(classifier_name, loss.against_classifier)),
    }
    return [
        _difference_grid(f"Differences between classifiers, after {method_name(method)}", paired, names),
        note(_on_intervals(result, paired)),
    ]
