"""Checks on the parameters that methods share, so that a name means the same everywhere."""

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from mnarcore.errors import InputError
from mnarcore.imputers.encoding import Encoding

MECHANISMS = {
    "auto": "Let the data decide",
    "high": "Missing when high",
    "low": "Missing when low",
    "both": "Missing at both extremes",
    "ignorable": "Missing for unrelated reasons",
}


def _number(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _whole(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and int(value) >= least


_Rule = tuple[Callable[[Any], bool], str]
_COUNT: _Rule = (lambda value: _whole(value, 1), "a whole number of at least 1")
_SWITCH: _Rule = (lambda value: isinstance(value, bool | np.bool_), "true or false")
_RULES: dict[str, _Rule] = {
    "penalty": (lambda value: value is None or (_number(value) and value > 0), "a positive number"),
    "noise_variance": (lambda value: value is None or (_number(value) and value > 0), "a positive number"),
    "rank": (lambda value: value is None or _whole(value, 0), "a whole number of at least 0"),
    "tol": (lambda value: _number(value) and value >= 0, "a number of at least 0"),
    "random_state": (
        lambda value: (
            value is None or _whole(value, 0) or isinstance(value, np.random.RandomState | np.random.Generator)
        ),
        "a whole number of at least 0",
    ),
    "center": _SWITCH,
    "scale": _SWITCH,
    "max_iter": _COUNT,
    "n_draws": _COUNT,
    "n_estimators": _COUNT,
    "n_neighbors": _COUNT,
}


def check_parameters(parameters: Mapping[str, Any]) -> None:
    for name, (holds, wanted) in _RULES.items():
        if name in parameters and not holds(parameters[name]):
            raise InputError(f"The setting '{name}' must be {wanted}, not {parameters[name]!r}.")


def resolve_bounds(bounds: Mapping[Any, Any] | None, encoding: Encoding) -> np.ndarray:
    """One (lower, upper) row per column of the table, infinite at an open end."""
    limits = np.tile([-np.inf, np.inf], (len(encoding.columns), 1))
    for position, pair in encoding.table_positions(bounds, "bounds").items():
        problem = InputError(f"The bounds of '{encoding.columns[position]}' must be a lower and then an upper number.")
        try:
            lower, upper = pair
            limits[position] = -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)
        except (TypeError, ValueError):
            raise problem from None
        lower, upper = limits[position]
        if not (lower <= upper and lower < np.inf and upper > -np.inf):
            raise problem
    return limits


def resolve_mechanisms(mechanisms: Mapping[Any, str] | None, encoding: Encoding) -> list[str]:
    """One answer per column of the matrix: "auto" unless declared, and "ignorable" for a category's indicator."""
    declared = encoding.positions(mechanisms, "mechanisms")
    for name, answer in (mechanisms or {}).items():
        if answer not in MECHANISMS:
            raise InputError(f"The mechanism of '{name}' must be one of {', '.join(MECHANISMS)}, not {answer!r}.")
    return ["ignorable" if flag else declared.get(j, "auto") for j, flag in enumerate(encoding.indicator)]
