"""Tables derived from a finished classifier study, with no refitting."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from sklearn.calibration import calibration_curve
from sklearn.metrics import roc_curve

from mnarcore.errors import InputError
from mnarcore.statistics import metrics
from mnarcore.statistics.metrics import METRICS, Estimate
from mnarcore.studies.classification import Classification
from mnarcore.studies.prediction.trials import COMPLETE_CASES

TREAT_ALL, TREAT_NONE = "treat-all", "treat-none"
STRATEGIES = {TREAT_ALL: "Treat all", TREAT_NONE: "Treat no one"}
BETTER, WORSE, NO_CLEAR_DIFFERENCE, NO_INTERVAL = "better", "worse", "no clear difference", "no interval"
_MODEL = ["method", "classifier"]
_GOOD_SIGNS = {"loss": -1, "auc": 1}
_DIFFERENCE = ["measure", "difference", "lower", "upper", "verdict"]

Key = tuple[str, str]


def _per_model(result: Classification, compute: Callable[[np.ndarray, np.ndarray], dict]) -> pd.DataFrame:
    """`compute`'s columns from the outcomes and risks of each model that scores everyone, pooled over the splits."""
    frames = [
        pd.DataFrame({"method": method, "classifier": kind} | compute(lines.outcome.to_numpy(), lines.risk.to_numpy()))
        for (method, kind), lines in result.models.items()
        if method != COMPLETE_CASES
    ]
    return pd.concat(frames, ignore_index=True)


def _strategy_lines(result: Classification, key: str) -> pd.DataFrame:
    return next(iter(result.models.values())).assign(method=key, classifier="none", risk=0.0, treat=key == TREAT_ALL)


def strategy_scores(result: Classification) -> pd.DataFrame:
    """The scores of a positive decision for everyone and for no one, on the same test rows."""
    fixed = pd.concat([_strategy_lines(result, key) for key in STRATEGIES])
    return metrics.score_predictions(fixed, result.settings.cost_ratio)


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


class _Estimates:
    """Each model's loss and AUC, alone or less another's, with the standard error that the validation calls for."""

    def __init__(self, result: Classification, strategies: bool = False) -> None:
        self._result = result
        scores = pd.concat([result.scores, strategy_scores(result)]) if strategies else result.scores
        self._scores = dict(iter(scores.groupby(_MODEL, sort=False)))
        self.models: list[Key] = [key for key in self._scores if key[0] not in (COMPLETE_CASES, *STRATEGIES)]
        self._test_share = len(result.models[self.models[0]]) / result.splits_done / result.rows

    def of_splits(self, measure: str, model: Key) -> np.ndarray:
        return self._scores[model][measure].to_numpy()

    def of(self, measure: str, model: Key, less: Key | None = None) -> Estimate:
        if not self._result.validation.is_one_test:
            values = self.of_splits(measure, model) - (self.of_splits(measure, less) if less else 0)
            return metrics.over_splits(values, self._test_share)
        value, parts = self._parts(measure, model)
        other, other_parts = self._parts(measure, less) if less else (0.0, 0.0)
        patients = self._result.patients.loc[self._result.models[model].row].to_numpy()
        return metrics.over_patients(value - other, parts - other_parts, patients)

    def _parts(self, measure: str, model: Key) -> tuple[float, np.ndarray]:
        result = self._result
        lines = _strategy_lines(result, model[0]) if model[0] in STRATEGIES else result.models[model]
        if measure == "auc":
            return metrics.auc_parts(lines.outcome.to_numpy(), lines.risk.to_numpy())
        return metrics.loss_parts(lines.outcome.to_numpy(), lines.treat.to_numpy(), result.settings.cost_ratio)

    def differences(self, pairs: Sequence[tuple[Key, Key]]) -> pd.DataFrame:
        """Of each measure, all the intervals hold together 95% of the time."""
        records = []
        for model, other in pairs:
            for measure, good_sign in _GOOD_SIGNS.items():
                value, lower, upper = self.of(measure, model, other).interval(len(pairs))
                clear = BETTER if value * good_sign > 0 else WORSE
                verdict = NO_INTERVAL if np.isnan(lower) else clear if lower > 0 or upper < 0 else NO_CLEAR_DIFFERENCE
                records.append((*model, measure, value, lower, upper, verdict, *other))
        return pd.DataFrame(records, columns=[*_MODEL, *_DIFFERENCE, "against_method", "against_classifier"])


def performance(result: Classification) -> pd.DataFrame:
    """The loss and the AUC of every pair of method and classifier, each with its own 95% interval.

    Parameters
    ----------
    result : Classification
        From `run_classification`.
    """
    estimates = _Estimates(result)
    records = [
        (*model, measure, *np.clip(estimates.of(measure, model).interval(), 0, 1))
        for model in estimates.models
        for measure in _GOOD_SIGNS
    ]
    return pd.DataFrame(records, columns=[*_MODEL, "measure", "estimate", "lower", "upper"])


def paired_differences(result: Classification, reference: str) -> pd.DataFrame:
    """Each method minus the reference under the same classifier.

    Gradient boosting on the unfilled table meets the reference's boosting or, failing that, its forest.

    Parameters
    ----------
    result : Classification
        From `run_classification`.
    reference : str
        The key of one of the methods that it ran.

    Returns
    -------
    DataFrame
        A line per method, classifier and measure, with the difference, its interval and a verdict. The intervals of a
        measure are widened for their number, so that all hold together 95% of the time.
    """
    estimates, ran = _Estimates(result), result.classifiers
    if (reference, ran[0]) not in estimates.models:
        raise InputError(f"The study did not run '{reference}': choose one of {', '.join(result.settings.methods)}.")
    fallback = "forest" if "forest" in ran else ran[-1]
    others = (model for model in estimates.models if model[0] != reference)
    return estimates.differences([(model, (reference, model[1] if model[1] in ran else fallback)) for model in others])


def classifier_differences(result: Classification, method: str) -> pd.DataFrame:
    """Every pair of classifiers after one method, in the form of `paired_differences`.

    Parameters
    ----------
    result : Classification
        From `run_classification`.
    method : str
        The key of one of the methods that it ran.
    """
    if method not in result.settings.methods:
        raise InputError(f"The study did not run '{method}': choose one of {', '.join(result.settings.methods)}.")
    pairs = combinations(result.classifiers, 2)
    return _Estimates(result).differences([((method, later), (method, earlier)) for earlier, later in pairs])


def against_no_model(result: Classification, classifier: str | None = None) -> pd.DataFrame:
    """The loss of each model, or of one classifier's, minus that of the better decision that needs no model."""
    estimates = _Estimates(result, strategies=True)
    rule = min(((key, "none") for key in STRATEGIES), key=lambda rule: estimates.of_splits("loss", rule).mean())
    models = (model for model in estimates.models if classifier in (None, model[1]))
    return estimates.differences([(model, rule) for model in models]).query("measure == 'loss'")


def roc_curves(result: Classification) -> pd.DataFrame:
    """Sensitivity on a fixed grid of false-positive rates, so that no point stands for one patient."""
    grid = np.linspace(0, 1, 101)

    def curve(outcome: np.ndarray, risk: np.ndarray) -> dict:
        return {"false_positive_rate": grid, "sensitivity": np.interp(grid, *roc_curve(outcome, risk)[:2])}

    return _per_model(result, curve)


def calibration_curves(result: Classification) -> pd.DataFrame:
    """Observed against predicted risk, in up to ten groups of equal size."""
    bins = int(np.clip(next(iter(result.models.values())).row.nunique() // 50, 2, 10))

    def curve(outcome: np.ndarray, risk: np.ndarray) -> dict:
        observed, predicted = calibration_curve(outcome, risk, n_bins=bins, strategy="quantile")
        return {"predicted": predicted, "observed": observed}

    return _per_model(result, curve)


def calibration_scores(result: Classification) -> pd.DataFrame:
    """Calibration slope, intercept and Brier score. Their errors count each patient once, however often tested."""
    scores = _per_model(result, lambda *pair: {name: [value] for name, value in metrics.calibration(*pair).items()})
    rows = result.models[scores.method[0], scores.classifier[0]].row
    scores[["slope_se", "intercept_se"]] *= np.sqrt(len(rows) / result.patients.loc[rows].nunique())
    return scores


def decision_curves(result: Classification) -> pd.DataFrame:
    """Net benefit over a range of thresholds, for the models and for the two decisions that need none."""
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
    """Missed cases and false alarms per 1,000 patients at any threshold."""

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
