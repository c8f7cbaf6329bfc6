"""Inspect, impute and analyse clinical tables whose values are missing not at random."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mnarcore.errors import InputError
from mnarcore.version import __version__

if TYPE_CHECKING:
    from mnarcore.imputers import METHODS, make_imputer
    from mnarcore.tables import load_demo, read_table

# Imported on first use, so that `mnarcore --help` does not wait for scikit-learn.
_HOMES = {"METHODS": "imputers", "make_imputer": "imputers", "load_demo": "tables", "read_table": "tables"}

__all__ = ["METHODS", "InputError", "__version__", "load_demo", "make_imputer", "read_table"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mnarcore' has no attribute {name!r}")
    return getattr(import_module(f"mnarcore.{_HOMES[name]}"), name)
