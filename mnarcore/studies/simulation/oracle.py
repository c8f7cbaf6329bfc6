"""The paper's tuning, which knows what no user can. Nothing outside the simulation may use it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from mnarcore.studies.simulation.settings import Scenario

# Multiples of σ(√n + √p), the largest singular value of the noise; closest where the errors have their minima.
PENALTIES = (1.4, 1.0, 0.85, 0.7, 0.6, 0.5, 0.42, 0.35, 0.3, 0.25, 0.125, 0.06)


def candidates(parameters: Collection[str], scenario: Scenario) -> list[dict[str, Any]]:
    """The settings to try for a method that has these parameters. The truth then picks the best.

    The method is told that the columns have mean zero and one scale, the noise variance, and which values are
    self-masked. Its penalty, or else its rank, runs over a grid.
    """
    known: dict[str, Any] = {"center": False, "scale": False, "noise_variance": scenario.noise}
    if scenario.mechanism in ("high", "low", "both"):
        known["mechanisms"] = dict.fromkeys(range(scenario.incomplete), scenario.mechanism)
    known = {name: value for name, value in known.items() if name in parameters}
    if "penalty" in parameters:
        edge = np.sqrt(scenario.noise) * (np.sqrt(scenario.rows) + np.sqrt(scenario.columns))
        return [{**known, "penalty": multiple * edge} for multiple in PENALTIES]
    if "rank" in parameters:
        ranks = {1, 2, scenario.rank - 1, scenario.rank, scenario.rank + 1}
        return [{**known, "rank": rank} for rank in sorted(ranks) if 0 < rank < min(scenario.rows, scenario.columns)]
    return [known]
