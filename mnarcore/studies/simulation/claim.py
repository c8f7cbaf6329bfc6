"""The test of the paper's main claim: that its model beats its other methods."""

import numpy as np
import pandas as pd
from scipy import stats

MODEL = "model"
# The paper chooses PCA's rank by cross-validation, as a user would, and not on the truth.
PCA = ("pca", "mask-pca")
RIVALS = ("mask-soft", "mask-fista", "mimi", "soft", "fista", *PCA, "mean")


def error_ratio(errors: pd.Series, rival: pd.Series) -> tuple[float, float, float]:
    """The geometric mean of the ratio of two methods' errors on the same tables, and its 95% t interval."""
    logs = np.log(errors / rival)
    half = stats.t.ppf(0.975, len(logs) - 1) * logs.sem()
    ratio, lower, upper = np.exp(logs.mean() + np.array([0, -half, half]))
    return ratio, lower, upper


def under_tuning(runs: pd.DataFrame, tuning: str) -> pd.DataFrame:
    """The runs on which a claim is judged under that tuning."""
    users = runs.tuning == "user"
    if tuning == "user" or not users.any():
        return runs[runs.tuning == tuning]
    return runs[users == runs.method.isin(PCA)]


def against_rivals(runs: pd.DataFrame, tuning: str) -> pd.DataFrame:
    """The model's prediction error over each rival's, by the paper's measure."""
    errors = under_tuning(runs, tuning).pivot(index="repeat", columns="method", values="prediction_error_theta")
    ratios = {rival: error_ratio(errors[MODEL], errors[rival]) for rival in RIVALS if rival in errors}
    return pd.DataFrame.from_dict(ratios, orient="index", columns=["ratio", "lower", "upper"])
