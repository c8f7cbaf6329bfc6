"""What a reader would conclude along a range of assumptions, and where that changes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

# The name of a model's estimate in a curve. The further lines of one term are numbered, as in "odds_ratio_2".
MEASURES = {"logistic": "odds_ratio", "linear": "difference", "cox": "hazard_ratio"}
UNCLEAR = "there is no clear link with the outcome"
_CLEAR = 1.96


@dataclass(frozen=True)
class TippingPoint:
    """The conclusion is still `before` at `holds_at`, and is `after` at the next point, `fails_at`."""

    measure: str
    holds_at: float
    fails_at: float
    before: str
    after: str


def estimates_in(curve: pd.DataFrame) -> list[str]:
    return [name for name in curve if name.startswith(tuple(MEASURES.values())) and f"{name}_lower" in curve]


def no_effect(measure: str) -> float:
    return 0.0 if measure.startswith(MEASURES["linear"]) else 1.0


def rises(verdict: str) -> bool:
    """Whether one of the `conclusions` is that of an interval above no effect."""
    return verdict.startswith(("higher values", "the outcome is more likely", "the outcome is higher"))


def has_gain(curve: pd.DataFrame) -> bool:
    """Whether the classifier starts clearly below the trivial loss. If it does not, a crossing is only noise."""
    start = curve.iloc[curve.value.abs().argmin()]
    return bool(start.trivial_loss - start.loss > _CLEAR * start.get("gain_se", 0))


def conclusions(curve: pd.DataFrame, compared: Iterable[str] = ()) -> dict[str, list[str | None]]:
    """The conclusion at each point, or None where there is no estimate. `compared` names the estimates of levels."""
    found: dict[str, list[str | None]] = {}
    for name in estimates_in(curve):
        null, lower, upper = no_effect(name), curve[f"{name}_lower"], curve[f"{name}_upper"]
        sides = [f"{way} values go with {'the' if null else 'a higher'} outcome" for way in ("higher", "lower")]
        if name in compared:
            ways = ("more likely", "less likely") if null else ("higher", "lower")
            sides = [f"the outcome is {way} than at the reference" for way in ways]
        verdicts = np.select([lower > null, upper < null], sides, UNCLEAR).tolist()
        found[name] = [verdict if known else None for verdict, known in zip(verdicts, lower.notna(), strict=True)]
    if "loss" in curve and has_gain(curve):
        found["loss"] = np.where(
            curve.loss < curve.trivial_loss,
            "the classifier's loss is below that of deciding the same for everyone",
            "the classifier's loss is not below that of deciding the same for everyone",
        ).tolist()
    return found


def find_tipping_points(curve: pd.DataFrame, compared: Iterable[str] = ()) -> tuple[TippingPoint, ...]:
    """On each side of zero, the first step at which a conclusion differs from the one at zero."""
    values, points = curve.value.tolist(), []
    centre = int(np.argmin(np.abs(values)))
    for measure, verdicts in conclusions(curve, compared).items():
        for step, end in ((-1, -1), (1, len(values))):
            changed = next((at for at in range(centre, end, step) if verdicts[at] != verdicts[centre]), None)
            if changed is not None and (before := verdicts[centre]) and (after := verdicts[changed]):
                points.append(TippingPoint(measure, values[changed - step], values[changed], before, after))
    return tuple(points)
