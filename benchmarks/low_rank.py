"""The accuracy of the paper's methods on clinical columns.

python benchmarks/low_rank.py bacteremia.csv

Prints the RMSE over that of mean imputation with 30% of a column hidden: the geometric mean over the columns of the
real table's sample and of the synthetic cohort, and in brackets the worst of them.
"""

import argparse
import statistics
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import speed_measure as measure

from mnarcore import make_imputer

MECHANISMS = {"high": "High hidden", "low": "Low hidden", "mar": "By another column", "mcar": "At random"}
METHODS = ("model", "soft", "pca", "mask-soft", "mask-pca", "mimi")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", type=Path)
    parser.add_argument("--columns", default=measure.REAL_COLUMNS)
    options = parser.parse_args()
    tables = measure.sample(pd.read_csv(options.table), options.columns), measure.cohort()

    def rows() -> Iterator[list[str]]:
        for key in METHODS:
            fill = make_imputer(key).fit_transform
            by_mechanism = [
                [ratio for table in tables for ratio in measure.error_ratios(fill, table, table.columns, mechanism)]
                for mechanism in MECHANISMS
            ]
            yield [
                f"`{key}`",
                *(f"{statistics.geometric_mean(ratios):.2f} ({max(ratios):.2f})" for ratios in by_mechanism),
            ]

    measure.print_table("Error relative to mean imputation", ["Method", *MECHANISMS.values()], rows())


if __name__ == "__main__":
    main()
