"""Hide known values by a chosen mechanism, so that imputations can be scored against them."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
from scipy import stats

from mnarcore.errors import InputError
from mnarcore.missingness.columns import as_floats, is_numeric, named, varies

# The paper's ways, which its simulations use.
SIMULATED = {
    "high": "When high",
    "low": "When low",
    "both": "At both extremes",
    "mar": "According to another variable (MAR)",
    "mcar": "Completely at random (MCAR)",
}
HIDING = SIMULATED | {"mixed": "When high, and according to another variable", "cut": "Below a sharp cut"}
# Those that follow a driver.
DRIVEN = ("mar", "mixed")
LINKS = {"logistic": "Logistic", "probit": "Probit"}
MIN_LEFT = 3


def ampute(
    frame: pd.DataFrame,
    column: Hashable,
    *,
    mechanism: str,
    link: str = "logistic",
    rate: float,
    strength: float = 3.0,
    driver: Hashable | None = None,
    rng: np.random.Generator,
) -> np.ndarray:
    """The rows in which to hide `column`, so that its total share missing becomes `rate`, to the nearest row.

    P(hidden) = F(strength · z + b), with F the logistic or normal distribution function and z the distance from the
    median in robust standard deviations: of the column ("high"), negated ("low"), in absolute value ("both"), of
    `driver` ("mar"; by default `mar_driver`), or zero ("mcar"). That is the chance that strength · z plus noise drawn
    from F exceeds −b, so hiding the rows with the largest sums fixes b and reaches the count whatever the ties.
    For "mixed", z is half the column's distance plus a third of the driver's. "cut" hides the lowest values, with
    noise only to break ties.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    column : hashable
        The column whose values are hidden.
    mechanism, link : str
        What z is, and whether F is "logistic" or "probit".
    rate : float
        The column's share of gaps afterwards.
    strength : float
        The slope on z.
    driver : hashable, optional
        The column that drives "mar" and "mixed".
    rng : numpy.random.Generator
        The source of the noise.

    Examples
    --------
    >>> frame = pd.DataFrame({"sbp": np.arange(60.0, 160.0)})
    >>> hidden = ampute(frame, "sbp", mechanism="low", rate=0.3, rng=np.random.default_rng(0))
    >>> int(hidden.sum()), bool(frame.sbp[hidden].mean() < frame.sbp.mean())
    (30, True)
    """
    check_mechanism(mechanism, link)
    if not 0 < strength < np.inf:
        raise InputError("The strength of the mechanism must be a positive number.")
    observed = named(frame, column).notna().to_numpy()
    count = _count_to_hide(observed, rate, column)
    score = _score(frame, column, observed, mechanism, driver)
    noise = link_noise(link, score.size, rng)
    hidden = np.zeros(len(frame), dtype=bool)
    order = np.lexsort((noise, score)) if mechanism == "cut" else np.argsort(strength * score + noise)
    hidden[np.flatnonzero(observed)[order[-count:]]] = True
    return hidden


def mar_driver(frame: pd.DataFrame, column: Hashable) -> Hashable:
    """The other numeric column with the strongest rank correlation with `column`.

    A candidate's gaps count as its median, as they do in `ampute`, so one that is seldom observed ranks low.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    column : hashable
        The column whose values are to be hidden.
    """
    target = as_floats(named(frame, column))
    observed = ~np.isnan(target)
    if not varies(target):
        raise InputError(f"'{column}' does not vary, so no other column is correlated with it.")
    ranks = stats.rankdata(target[observed])
    strengths = {}
    for name, other in frame.drop(columns=[column]).items():
        if is_numeric(other) and varies(values := as_floats(other)[observed]):
            strengths[name] = abs(np.corrcoef(ranks, stats.rankdata(_from_median(values)))[0, 1])
    if not strengths:
        raise InputError(f"Hiding '{column}' at random given another column needs a numeric one that varies beside it.")
    return max(strengths, key=strengths.__getitem__)


def check_mechanism(mechanism: str, link: str, choices: Collection[str] = HIDING) -> None:
    if mechanism not in choices:
        raise InputError(f"'{mechanism}' is not a mechanism: choose from {', '.join(choices)}.")
    if link not in LINKS:
        raise InputError(f"'{link}' is not a link: choose from {', '.join(LINKS)}.")


def link_noise(link: str, size: int, rng: np.random.Generator) -> np.ndarray:
    """Draws whose distribution function is the link."""
    return rng.logistic(size=size) if link == "logistic" else rng.normal(size=size)


def oriented(values: np.ndarray, mechanism: str) -> np.ndarray:
    """Centred values, turned so that the larger ones go missing."""
    return {"low": -values, "cut": -values, "both": np.abs(values), "mcar": np.zeros_like(values)}.get(
        mechanism, values
    )


def _count_to_hide(observed: np.ndarray, rate: float, column: Hashable) -> int:
    if not 0 < rate < 1:
        raise InputError("The share missing must lie between 0% and 100%.")
    left = observed.size - round(rate * observed.size)
    if left < MIN_LEFT:
        raise InputError(f"With {rate:.0%} missing, fewer than {MIN_LEFT} values of '{column}' would be left.")
    if left >= observed.sum():
        raise InputError(
            f"'{column}' is already {1 - observed.mean():.1%} missing, so a total of {rate:.1%} hides nothing more."
        )
    return int(observed.sum() - left)


def _score(
    frame: pd.DataFrame, column: Hashable, observed: np.ndarray, mechanism: str, driver: Hashable | None
) -> np.ndarray:
    if mechanism == "mcar":
        return np.zeros(observed.sum())
    if mechanism == "mixed":
        own, other = (_score(frame, column, observed, part, driver) for part in ("high", "mar"))
        return own / 2 + other / 3
    source = column
    if mechanism == "mar":
        source = mar_driver(frame, column) if driver is None else driver
        if source == column:
            raise InputError(f"For values missing at random, the gaps in '{column}' must follow another column.")
    values = as_floats(named(frame, source))[observed]
    if not varies(values):
        raise InputError(f"'{source}' does not vary where '{column}' is observed, so it cannot decide what is hidden.")
    return oriented(_from_median(values), mechanism)


def _from_median(values: np.ndarray) -> np.ndarray:
    """Distance from the median, zero in the gaps, in a unit that one typing error cannot inflate."""
    known = values[~np.isnan(values)]
    spread = stats.iqr(known, scale="normal") or known.std()
    return np.nan_to_num((values - np.median(known)) / spread)
