"""Measures of a classifier's decisions and risks."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.metrics import brier_score_loss, roc_auc_score

from mnarcore.statistics.logistic import fit_logistic

METRICS = {
    "loss": "Loss",
    "auc": "AUC",
    "accuracy": "Accuracy",
    "precision": "Precision",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
}
# A forest can give a risk of exactly 0 or 1, which has no log-odds.
_RISK_FLOOR = 1e-4


def confusion(outcome: np.ndarray, treat: np.ndarray) -> tuple[int, int, int, int]:
    """True negatives, false positives, false negatives and true positives."""
    true_neg, false_pos, false_neg, true_pos = np.bincount(2 * outcome.astype(int) + treat, minlength=4).tolist()
    return true_neg, false_pos, false_neg, true_pos


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def score(outcome: np.ndarray, risk: np.ndarray, treat: np.ndarray, cost_ratio: float) -> dict[str, float]:
    """The paper's measures, NaN where undefined. The loss is (ratio·FN + FP) / ((ratio + 1)·n)."""
    true_neg, false_pos, false_neg, true_pos = confusion(outcome, treat)
    return {
        "loss": _ratio(cost_ratio * false_neg + false_pos, (cost_ratio + 1) * len(outcome)),
        "auc": float(roc_auc_score(outcome, risk)) if 0 < outcome.sum() < len(outcome) else np.nan,
        "accuracy": _ratio(true_pos + true_neg, len(outcome)),
        "precision": _ratio(true_pos, true_pos + false_pos),
        "sensitivity": _ratio(true_pos, true_pos + false_neg),
        "specificity": _ratio(true_neg, true_neg + false_pos),
    }


def score_predictions(predictions: pd.DataFrame, cost_ratio: float) -> pd.DataFrame:
    """The measures per method, classifier and split, over the rows that were given a risk."""
    keys, records = ["method", "classifier", "split"], []
    for key, lines in predictions.groupby(keys, sort=False):
        scored = lines.dropna(subset="risk")
        measures = score(scored.outcome.to_numpy(), scored.risk.to_numpy(), scored.treat.to_numpy(), cost_ratio)
        records.append((*key, *measures.values()))
    return pd.DataFrame(records, columns=[*keys, *METRICS])


def calibration(outcome: np.ndarray, risk: np.ndarray) -> dict[str, float]:
    """Slope (ideally 1), intercept with the slope held at 1 (ideally 0), and Brier score."""
    brier = float(brier_score_loss(outcome, risk, labels=[0, 1]))
    if not 0 < outcome.sum() < len(outcome):
        return {"slope": np.nan, "intercept": np.nan, "brier": brier}
    log_odds = logit(np.clip(risk, _RISK_FLOOR, 1 - _RISK_FLOOR))
    fit = fit_logistic(log_odds[:, None], outcome)
    intercept = brentq(lambda shift: expit(log_odds + shift).mean() - outcome.mean(), -50, 50)
    return {"slope": float(fit.coefficients[0]) if fit.converged else np.nan, "intercept": intercept, "brier": brier}


def errors_at(outcome: np.ndarray, risk: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of all patients who are missed, and who are needlessly treated, at each threshold."""
    positive, negative = np.sort(risk[outcome == 1]), np.sort(risk[outcome == 0])
    missed = np.searchsorted(positive, thresholds, side="right")
    needless = len(negative) - np.searchsorted(negative, thresholds, side="right")
    return missed / len(outcome), needless / len(outcome)


def net_benefit(outcome: np.ndarray, risk: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """TP/n − FP/n · t/(1 − t) at each threshold t."""
    missed, needless = errors_at(outcome, risk, thresholds)
    return outcome.mean() - missed - needless * thresholds / (1 - thresholds)


def corrected_interval(differences: np.ndarray, test_share: float) -> tuple[float, float, float]:
    """Mean and 95% interval of paired differences over overlapping splits.

    Nadeau and Bengio's variance, s²·(1/J + n_test/n_train), does not vanish as splits of the same patients are added.
    """
    count, mean = len(differences), float(np.mean(differences))
    if count < 2:
        return mean, np.nan, np.nan
    variance = np.var(differences, ddof=1) * (1 / count + test_share / (1 - test_share))
    margin = float(stats.t.ppf(0.975, count - 1) * np.sqrt(variance))
    return mean, mean - margin, mean + margin
