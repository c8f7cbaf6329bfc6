"""Where the adaptive method wins and loses against scikit-learn's IterativeImputer, on tables that you name.

python benchmarks/accuracy.py TABLE:COLUMN,COLUMN,... [TABLE:...] [--seeds 3] [--rows 3168]

Each column in turn loses 30% of its recorded values. Only "both extremes" is declared to the method.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from mnarcore import read_table
from mnarcore.imputers import AdaptiveImputer
from mnarcore.missingness import ampute

HIDDEN = 0.3
SEVERAL = "MAR, four columns"
# The mechanism of `ampute` and its strength.
SCENARIOS = {
    "high": ("high", 3),
    "low": ("low", 3),
    "both extremes": ("both", 3),
    "high, gently": ("high", 1),
    "MCAR": ("mcar", 1),
    "MAR, one column": ("mar", 2),
    SEVERAL: ("mar", 1.5),
}


def hide(table: pd.DataFrame, column: str, scenario: str, seed: int) -> np.ndarray:
    mechanism, strength = SCENARIOS[scenario]
    driver = None
    if scenario == SEVERAL:
        # The hardest ignorable case: gaps follow the very columns that predict the hidden one.
        links = table.corr("spearman")[column].drop(column)
        closest = links.abs().nlargest(4).index
        scores = table[closest].rank(pct=True).clip(0.001, 0.999).fillna(0.5).apply(stats.norm.ppf)
        driver = "their sum"
        table = table.assign(**{driver: scores @ np.sign(links[closest])})
    rate = 1 - table[column].notna().mean() * (1 - HIDDEN)
    rng = np.random.default_rng(seed)
    return ampute(table, column, mechanism=mechanism, rate=rate, strength=strength, driver=driver, rng=rng)


def chained_equations(table: pd.DataFrame) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        imputer = IterativeImputer(random_state=0).set_output(transform="pandas")
        return imputer.fit_transform((table - table.mean()) / table.std()) * table.std() + table.mean()


def trials(complete: pd.DataFrame, seed: int) -> Iterator[dict[str, object]]:
    for column in complete:
        for scenario, (mechanism, _) in SCENARIOS.items():
            rows = hide(complete, column, scenario, seed)
            table, truth = complete.assign(**{column: complete[column].mask(rows)}), complete[column][rows]
            imputer = AdaptiveImputer(mechanisms={column: "both"} if mechanism == "both" else None)
            ours, theirs = imputer.fit_transform(table)[column][rows], chained_equations(table)[column][rows]
            lower, upper = imputer.interval(table[rows])
            yield {
                "column": column,
                "scenario": scenario,
                "ratio": np.linalg.norm(ours - truth) / np.linalg.norm(theirs - truth),
                "coverage": truth.between(lower[column], upper[column]).mean(),
                "masked": imputer.verdicts_.loc[column, "mechanism"] == "self-masked",
            }


def print_summary(results: pd.DataFrame) -> None:
    print("| hidden | RMSE ratio | below 0.95 | above 1.05 | worst | called self-masked | coverage | least coverage |")
    print("|---" * 8 + "|")
    for scenario, part in results.groupby("scenario", sort=False):
        ratio, worst = part["ratio"], part.loc[part["ratio"].idxmax()]
        masked = "declared" if scenario == "both extremes" else f"{part['masked'].mean():.0%}"
        print(
            f"| {scenario} | {stats.gmean(ratio):.2f} | {(ratio < 0.95).mean():.0%} | {(ratio > 1.05).mean():.0%} "
            f"| {worst['ratio']:.2f} ({worst['column']}) | {masked} "
            f"| {part['coverage'].median():.0%} | {part['coverage'].min():.0%} |"
        )
    print("\n| column |", " | ".join(SCENARIOS), "|\n" + "|---" * (1 + len(SCENARIOS)) + "|")
    for column, part in results.groupby("column", sort=False):
        ratios = part.groupby("scenario", sort=False)["ratio"].agg(stats.gmean)
        print(f"| {column} |", " | ".join(f"{ratio:.2f}" for ratio in ratios), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="+", metavar="TABLE:COLUMNS")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rows", type=int, default=3168)
    args = parser.parse_args()
    results: list[dict[str, object]] = []
    for argument in args.tables:
        path, _, columns = argument.rpartition(":")
        if not path:
            parser.error(f"'{argument}' must be a path, a colon, and the columns to use")
        table = read_table(path).frame[columns.split(",")].astype(float)
        for seed in range(args.seeds):
            results += trials(table.sample(min(args.rows, len(table)), random_state=seed), seed)
    print_summary(pd.DataFrame(results))


if __name__ == "__main__":
    main()
