"""How `model` should standardise: once, re-centred as it runs (as shipped), or re-centred and rescaled (the paper).

python benchmarks/speed_rescaling.py bacteremia.csv

Prints the RMSE over that of mean imputation with 30% of a column hidden: the geometric mean over the columns of the
real table's sample and of the synthetic cohort, and in brackets the worst of them.
"""

import argparse
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import speed_measure as measure

from mnarcore import make_imputer

MECHANISMS = {"high": "High hidden", "low": "Low hidden", "mar": "By another column", "mcar": "At random"}
MOST_ROUNDS = 30


def rescaled(table: pd.DataFrame, rounds: int) -> pd.DataFrame:
    """Standardise by the table as last completed, fit, and repeat: it ends where rescaling at every iteration does."""
    noise = make_imputer("model").fit(table).noise_variance_
    completed = table
    for _ in range(rounds):
        mean, spread = completed.mean(), completed.std(ddof=0)
        imputer = make_imputer("model", center=False, scale=False, noise_variance=noise)
        completed = imputer.fit_transform((table - mean) / spread) * spread + mean
        if ((completed.mean() - mean).abs() / spread).max() < 0.002:
            break
    return completed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", type=Path)
    parser.add_argument("--columns", default=measure.REAL_COLUMNS)
    options = parser.parse_args()
    tables = measure.sample(pd.read_csv(options.table), options.columns), measure.cohort()
    fills: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        "`model`, standardised once": partial(rescaled, rounds=1),
        "`model`, re-centred and rescaled (the paper)": partial(rescaled, rounds=MOST_ROUNDS),
        "`model`, re-centred (as shipped)": make_imputer("model").fit_transform,
        **{f"`{key}`": make_imputer(key).fit_transform for key in ("soft", "pca", "mask-soft", "mask-pca", "mimi")},
    }

    def rows() -> Iterator[list[str]]:
        for label, fill in fills.items():
            by_mechanism = [
                [ratio for table in tables for ratio in measure.error_ratios(fill, table, table.columns, mechanism)]
                for mechanism in MECHANISMS
            ]
            yield [label, *(f"{statistics.geometric_mean(ratios):.2f} ({max(ratios):.2f})" for ratios in by_mechanism)]

    measure.print_table("Error relative to mean imputation", ["Fit", *MECHANISMS.values()], rows())


if __name__ == "__main__":
    main()
