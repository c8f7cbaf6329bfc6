"""The adaptive method as a scikit-learn transformer."""

from mnarcore.imputers.adaptive.imputer import AdaptiveImputer

__all__ = ["AdaptiveImputer"]
