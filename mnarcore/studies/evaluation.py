"""Tables derived from a finished classifier study, with no refitting."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.calibration import calibration_curve
from sklearn.metrics import roc_curve

from mnarcore.prediction.splits import TEST_SHARE
from mnarcore.statistics import metrics
from mnarcore.statistics.metrics import METRICS
from mnarcore.studies.classification import COMPLETE_CASES, UNFILLED, Classification

TREAT_ALL, TREAT_NONE = "treat-all", "treat-none"
STRATEGIES = {TREAT_ALL: "Treat all", TREAT_NONE: "Treat no one"}
NO_CLEAR_DIFFERENCE = "no clear difference"
_MODEL = ["method", "classifier"]


def _per_model(result: Classification, compute: Callable[[np.ndarray, np.ndarray], dict]) -> pd.DataFrame:
    """`compute`'s columns from the outcomes and risks of each model that scores everyone, pooled over the splits."""
    frames = [
        pd.DataFrame({"method": method, "classifier": kind} | compute(lines.outcome.to_numpy(), lines.risk.to_numpy()))
        for (method, kind), lines in result.models.items()
        if method != COMPLETE_CASES
    ]
    return pd.concat(frames, ignore_index=True)


def strategy_scores(result: Classification) -> pd.DataFrame:
    """The scores of treating everyone and no one, on the same test rows."""
    lines = next(iter(result.models.values()))
    fixed = [lines.assign(method=key, classifier="none", risk=0.0, treat=key == TREAT_ALL) for key in STRATEGIES]
    return metrics.score_predictions(pd.concat(fixed), result.settings.cost_ratio)


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Mean and standard deviation over the splits of every measure, per method and classifier."""
    grouped = scores.groupby(_MODEL, sort=False)[list(METRICS)]
    return grouped.mean().join(grouped.std().add_suffix("_sd")).reset_index()


def choose_reference(result: Classification, wanted: str) -> str:
    """The wanted reference method if the study ran it, or else the study's last method."""
    return wanted if wanted in result.settings.methods else result.settings.methods[-1]


def choose_threshold(result: Classification, wanted: float | None) -> float:
    """The wanted threshold if there is one, or else the one that the study's costs imply."""
    return result.settings.cost_threshold if wanted is None else wanted


def paired_differences(result: Classification, reference: str) -> pd.DataFrame:
    """Each method minus the reference under the same classifier; gradient boosting meets the reference's forest.

    Parameters
    ----------
    result : Classification
        From `run_classification`.
    reference : str
        The key of one of the methods that it ran.

    Returns
    -------
    DataFrame
        A line per method, classifier and measure, with the difference, its 95% interval and a verdict.
    """
    by_model = {key: lines.set_index("split") for key, lines in result.scores.groupby(_MODEL, sort=False)}
    records = []
    for (method, kind), scores in by_model.items():
        if method in (reference, COMPLETE_CASES):
            continue
        against = by_model[reference, "forest" if method == UNFILLED else kind]
        for measure, good_sign in (("loss", -1), ("auc", 1)):
            differences = (scores[measure] - against[measure]).to_numpy()
            mean, lower, upper = metrics.corrected_interval(differences, TEST_SHARE)
            clear = lower > 0 or upper < 0
            verdict = ("better" if mean * good_sign > 0 else "worse") if clear else NO_CLEAR_DIFFERENCE
            records.append((method, kind, measure, mean, lower, upper, verdict))
    return pd.DataFrame(records, columns=[*_MODEL, "measure", "difference", "lower", "upper", "verdict"])


def roc_curves(result: Classification) -> pd.DataFrame:
    """Sensitivity on a fixed grid of false-positive rates, so that no point stands for one patient."""
    grid = np.linspace(0, 1, 101)

    def curve(outcome: np.ndarray, risk: np.ndarray) -> dict:
        return {"false_positive_rate": grid, "sensitivity": np.interp(grid, *roc_curve(outcome, risk)[:2])}

    return _per_model(result, curve)


def calibration_curves(result: Classification) -> pd.DataFrame:
    """Observed against predicted risk, in up to ten groups of equal size."""
    bins = int(np.clip(result.rows // 50, 2, 10))

    def curve(outcome: np.ndarray, risk: np.ndarray) -> dict:
        observed, predicted = calibration_curve(outcome, risk, n_bins=bins, strategy="quantile")
        return {"predicted": predicted, "observed": observed}

    return _per_model(result, curve)


def calibration_scores(result: Classification) -> pd.DataFrame:
    """Calibration slope, intercept and Brier score."""
    return _per_model(result, lambda *pair: {name: [value] for name, value in metrics.calibration(*pair).items()})


def decision_curves(result: Classification) -> pd.DataFrame:
    """Net benefit over a range of thresholds, for the models and for treating everyone and no one."""
    marked = result.settings.cost_threshold
    grid = np.union1d(np.linspace(0.01, min(0.95, max(0.5, 1.5 * marked)), 50), [marked])
    outcome = next(iter(result.models.values())).outcome.to_numpy()

    def curve(outcome: np.ndarray, risk: np.ndarray) -> dict:
        return {"threshold": grid, "net_benefit": metrics.net_benefit(outcome, risk, grid)}

    fixed = [
        pd.DataFrame({"method": key, "classifier": "none"} | curve(outcome, np.full(len(outcome), key == TREAT_ALL)))
        for key in STRATEGIES
    ]
    return pd.concat([_per_model(result, curve), *fixed], ignore_index=True)


def errors_per_thousand(result: Classification, threshold: float) -> pd.DataFrame:
    """Missed and needless treatments per 1,000 patients at any threshold."""

    def counts(outcome: np.ndarray, risk: np.ndarray) -> dict:
        missed, needless = metrics.errors_at(outcome, risk, np.array([threshold]))
        return {"missed": 1000 * missed, "needless": 1000 * needless}

    return _per_model(result, counts)


def confusion_counts(result: Classification) -> pd.DataFrame:
    """The four cells of the confusion matrix, in patients per test set, averaged over the splits."""
    records = [
        (*key, *np.divide(metrics.confusion(lines.outcome.to_numpy(), lines.treat.to_numpy()), result.splits_done))
        for key, lines in result.models.items()
    ]
    return pd.DataFrame(records, columns=[*_MODEL, "true_negative", "needless", "missed", "true_positive"])


def by_completeness(result: Classification) -> pd.DataFrame:
    """The measures for complete and for incomplete patients apart, pooled over the splits."""
    records = []
    for key, lines in result.models.items():
        for complete, part in lines.groupby("complete"):
            arrays = (part[name].to_numpy() for name in ("outcome", "risk", "treat"))
            measures = metrics.score(*arrays, cost_ratio=result.settings.cost_ratio)  # type: ignore[misc]
            records.append((*key, complete, len(part) / result.splits_done, part.outcome.mean(), *measures.values()))
    return pd.DataFrame(records, columns=[*_MODEL, "complete", "patients", "event_rate", *METRICS])
