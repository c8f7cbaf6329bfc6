"""The imputation methods, each a scikit-learn transformer."""

from mnarcore.imputers.base import BaseImputer
from mnarcore.imputers.mean import MeanImputer
from mnarcore.imputers.registry import METHODS, make_imputer

__all__ = ["METHODS", "BaseImputer", "MeanImputer", "make_imputer"]
