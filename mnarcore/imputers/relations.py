"""Exact relations between columns, such as a ratio or a total: declared, found, and made to hold."""

import numpy as np
import pandas as pd

from mnarcore.imputers.encoding import Encoding
from mnarcore.rules.formula import Relation, parse_relation
from mnarcore.rules.search import search

__all__ = ["Relation", "find_relations", "parse_relation"]


def find_relations(frame: pd.DataFrame) -> list[Relation]:
    """The weighted sums, products and ratios among the numeric columns, each with a different result.

    Parameters
    ----------
    frame : DataFrame
        The table, with NaN in its gaps.
    """
    encoding = Encoding(frame)
    values = encoding.encode(frame)
    measured = [j for j, column in enumerate(values.T) if len(np.unique(column[~np.isnan(column)])) > 2]
    return search(values[:, measured], [encoding.names[j] for j in measured])
