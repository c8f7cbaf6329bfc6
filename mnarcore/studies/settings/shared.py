"""What the sections of the settings share: marks on their fields, ranges and checks."""

from collections.abc import Collection

from mnarcore.errors import InputError
from mnarcore.imputers import METHODS

# A field that names columns says so in its metadata, as {NAMES: role}. It holds a name, a tuple of names, or a mapping
# from names (to tuples of names, or to anything else), which are then spelt as in the table. One that names a variable
# is let go when that is no longer chosen.
NAMES, COLUMNS, ONE_VARIABLE = "names", "columns", "one variable"
COMPARED_METHODS = ("adaptive", "model", "mask-soft", "soft", "mean")
RANGES: dict[str, tuple[float, float]] = {
    "seed": (0, 2**32 - 1),
    "draws": (2, 200),
    "splits": (1, 200),
    "cost_ratio": (0.01, 1000.0),
    "repeats": (1, 500),
    "rate": (0.01, 0.99),
    "strength": (0.1, 20.0),
    "span": (0.1, 10.0),
    "steps": (1, 20),
    "threshold": (0.0, 1.0),
}


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"Unknown {name} '{value}': choose from {', '.join(choices)}.")


def require_ranges(section: object) -> None:
    for name, (low, high) in RANGES.items():
        value = getattr(section, name, None)
        if value is not None and not low <= value <= high:
            raise InputError(f"The {name.replace('_', ' ')} must lie between {low} and {high}, not {value}.")


def require_methods(methods: Collection[str]) -> None:
    for method in methods:
        require_choice("method", method, METHODS)
    if len(set(methods)) < len(methods):
        raise InputError("A method is named twice.")
