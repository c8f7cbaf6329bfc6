"""Describe, test and create the gaps in a table."""

from mnarcore.missingness.amputation import ampute, mar_driver
from mnarcore.missingness.comparison import compare_by_missingness
from mnarcore.missingness.little import LittleTest, little_test
from mnarcore.missingness.patterns import co_missingness, missing_summary, pattern_counts, pattern_matrix

__all__ = [
    "LittleTest",
    "ampute",
    "co_missingness",
    "compare_by_missingness",
    "little_test",
    "mar_driver",
    "missing_summary",
    "pattern_counts",
    "pattern_matrix",
]
