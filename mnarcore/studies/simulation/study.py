"""Every method on the same synthetic tables, under each tuning."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from mnarcore.execution import Runner, run_tasks
from mnarcore.imputers import BaseImputer, make_imputer
from mnarcore.progress import stage
from mnarcore.studies.simulation.oracle import candidates
from mnarcore.studies.simulation.settings import SimulationSettings
from mnarcore.studies.simulation.synthetic import Synthetic, draw

ERRORS = ("total_error", "prediction_error_theta", "prediction_error_filled")


def simulate(settings: SimulationSettings, runner: Runner | None = None) -> pd.DataFrame:
    """One row per repeat, method and tuning, with the three `ERRORS` and whether the fits behind them converged.

    "user" is the method with its defaults, shown only the incomplete table. "truth" is the paper's tuning: each error
    is the least over `oracle.candidates`. The two errors of Θ are NaN for a method that does not estimate it.

    Parameters
    ----------
    settings : SimulationSettings
        The scenario, methods, tunings and repeats.
    runner : Runner, optional
        Where the work runs; in this process by default.

    Examples
    --------
    >>> simulate(SimulationSettings(methods=("mean",), tunings=("user",), repeats=2)).repeat.tolist()
    [1, 2]
    """
    imputers = {method: make_imputer(method, random_state=settings.seed) for method in settings.methods}
    repeats = range(1, settings.repeats + 1)
    tasks = [(settings, repeat, method, imputer) for repeat in repeats for method, imputer in imputers.items()]
    return pd.DataFrame([row for rows in run_tasks(_trial, tasks, runner, "Simulating") for row in rows])


def _trial(settings: SimulationSettings, repeat: int, method: str, imputer: BaseImputer) -> list[dict[str, Any]]:
    table = draw(settings.chosen, np.random.default_rng([settings.seed, repeat]))
    grids: dict[str, list[dict[str, Any]]] = {"user": [{}], "truth": candidates(imputer.get_params(), settings.chosen)}
    # A method with nothing to tune is fitted once for both tunings.
    distinct = {repr(parameters): parameters for tuning in settings.tunings for parameters in grids[tuning]}
    fits = {}
    for done, (key, parameters) in enumerate(distinct.items()):
        with stage(done / len(distinct), (done + 1) / len(distinct)):
            fits[key] = _score(clone(imputer).set_params(**parameters), table)
    rows = []
    for tuning in settings.tunings:
        errors, converged = map(np.array, zip(*(fits[repr(parameters)] for parameters in grids[tuning]), strict=True))
        best = dict(zip(ERRORS, errors.min(axis=0), strict=True))
        labels = {"scenario": settings.scenario, "repeat": repeat, "method": method, "tuning": tuning}
        rows.append({**labels, **best, "converged": converged[errors.argmin(axis=0)].all()})
    return rows


def _score(imputer: BaseImputer, table: Synthetic) -> tuple[tuple[float, ...], bool]:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # the result has a column for it
        filled = imputer.fit_transform(table.observed)
    theta = getattr(imputer, "theta_", np.full(filled.shape, np.nan))
    errors = table.total_error(theta), table.prediction_error(theta), table.prediction_error(filled)
    return errors, imputer.converged_
