"""Where the adaptive method wins and loses against scikit-learn's IterativeImputer, on tables that you name.

python benchmarks/accuracy.py hidden TABLE:COLUMN,...[:COLUMN,...] [TABLE:...] [--seeds 1] [--rows 2000]
python benchmarks/accuracy.py natural TABLE:COLUMN:TRUTH [TABLE:...]

`hidden` takes values from each of the first columns in turn, and the later ones only predict. `natural` scores a
column's own gaps against a second measurement, which is withheld. Nothing is declared to the method.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from mnarcore.imputers import AdaptiveImputer
from mnarcore.missingness import ampute
from mnarcore.statistics.pooling import rubin

IMPUTATIONS = 20
SEVERAL = "By four other columns"
# The mechanism of `ampute`, its strength, and the share of the recorded values that it hides.
SCENARIOS = {
    "High values": ("high", 3, 0.3),
    "Low values": ("low", 3, 0.3),
    "High values, and by another column": ("mixed", 3, 0.3),
    "All below a cut": ("cut", 3, 0.2),
    "At random": ("mcar", 1, 0.3),
    "By one other column": ("mar", 2, 0.3),
    SEVERAL: ("mar", 1.5, 0.3),
}


def hide(table: pd.DataFrame, column: str, scenario: str, rng: np.random.Generator) -> np.ndarray:
    mechanism, strength, share = SCENARIOS[scenario]
    links = table.corr("spearman")[column].drop(column)
    closest = links.abs().nlargest(4).index
    driver = closest[rng.integers(len(closest))] if mechanism == "mixed" else None
    if scenario == SEVERAL:
        # The hardest ignorable case: gaps follow the very columns that predict the hidden one, each the same way.
        scores = table[closest].rank(pct=True).clip(0.001, 0.999).fillna(0.5).apply(stats.norm.ppf)
        driver = "their sum"
        table = table.assign(**{driver: scores @ np.sign(links[closest])})
    rate = 1 - table[column].notna().mean() * (1 - share)
    return ampute(table, column, mechanism=mechanism, rate=rate, strength=strength, driver=driver, rng=rng)


def chained_equations(table: pd.DataFrame) -> pd.DataFrame:
    numbers = pd.get_dummies(table, drop_first=True).astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        imputer = IterativeImputer(random_state=0).set_output(transform="pandas")
        return imputer.fit_transform((numbers - numbers.mean()) / numbers.std()) * numbers.std() + numbers.mean()


def score(table: pd.DataFrame, column: str, truth: pd.Series) -> dict[str, Any]:
    """`truth` is known for some of the column's gaps. The pooled mean is that of these and the recorded values."""
    rows, recorded = table.loc[truth.index], table[column].dropna()
    whole, error = pd.concat([recorded, truth]), np.linalg.norm(chained_equations(table)[column][truth.index] - truth)
    imputer = AdaptiveImputer().fit(table)
    lower, upper = (end[column] for end in imputer.interval(rows))
    scores = {
        "column": column,
        "ratio": np.linalg.norm(imputer.transform(rows)[column] - truth) / error,
        "coverage": truth.between(lower, upper).mean(),
        "verdict": imputer.verdicts_.loc[column, "verdict"],
    }
    for prefix, each in (("", imputer), ("ordinary ", AdaptiveImputer(ignorable=True).fit(table))):
        draws = np.array([np.r_[recorded, draw[column]] for draw in each.sample(rows, IMPUTATIONS)])[..., None]
        pooled = rubin(draws.mean(axis=1), draws.var(axis=1, ddof=1) / len(whole), len(whole) - 1).iloc[0]
        scores[f"{prefix}holds"] = pooled["lower"] <= whole.mean() <= pooled["upper"]
        scores[f"{prefix}width"] = pooled["upper"] - pooled["lower"]
    return scores | {"wider": scores["width"] / scores["ordinary width"]}


def hidden_trials(argument: str, rows: int, seeds: int) -> Iterator[dict[str, Any]]:
    path, *lists = argument.split(":")
    cohort = pd.read_csv(path)[",".join(lists).split(",")].astype(float)
    for seed in range(seeds):
        table, rng = cohort.sample(min(rows, len(cohort)), random_state=seed), np.random.default_rng(seed)
        for column in lists[0].split(","):
            for scenario in SCENARIOS:
                gaps = hide(table, column, scenario, rng)
                incomplete = table.assign(**{column: table[column].mask(gaps)})
                yield {"scenario": scenario} | score(incomplete, column, table[column][gaps])


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_hidden(results: pd.DataFrame) -> None:
    scenarios = results.groupby("scenario", sort=False)
    verdicts = ("matters", "cannot tell", "no sign")
    print_heading("Hidden", "RMSE ratio", "Above 1.25", "Worst", "Coverage", *map(str.capitalize, verdicts))
    for scenario, part in scenarios:
        ratio, worst = part["ratio"], part.loc[part["ratio"].idxmax()]
        errors = f"{stats.gmean(ratio):.2f}", f"{(ratio > 1.25).mean():.0%}", f"{ratio.max():.2f} ({worst['column']})"
        shares = (f"{(part['verdict'] == verdict).mean():.0%}" for verdict in verdicts)
        print_row(str(scenario), *errors, f"{part['coverage'].mean():.0%}", *shares)
    print_heading("Hidden", "Holds the mean", "Ordinary draws hold it", "Width over theirs")
    for scenario, part in scenarios:
        shares = (f"{part[name].mean():.0%}" for name in ("holds", "ordinary holds"))
        print_row(str(scenario), *shares, f"{part['wider'].median():.1f}")


def print_natural(arguments: list[str]) -> None:
    print_heading("Table", "Verdict", "RMSE ratio", "Coverage", "Holds the mean", "Ordinary draws hold it", "Width")
    for argument in arguments:
        path, column, second = argument.split(":")
        table = pd.read_csv(path)
        truth = table.pop(second)
        # The two measurements may differ by a constant, as stated and measured weights do.
        truth += (table[column] - truth).mean()
        line = score(table, column, truth[table[column].isna()].dropna())
        held = ("yes" if line[name] else "no" for name in ("holds", "ordinary holds"))
        figures = f"{line['ratio']:.2f}", f"{line['coverage']:.0%}", *held, f"{line['wider']:.1f}"
        print_row(Path(path).stem, line["verdict"], *figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("gaps", choices=("hidden", "natural"))
    parser.add_argument("tables", nargs="+", metavar="TABLE:COLUMNS")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--rows", type=int, default=2000)
    args = parser.parse_args()
    for argument in args.tables:
        if argument.count(":") not in ((1, 2) if args.gaps == "hidden" else (2,)):
            parser.error(f"'{argument}' must be a path and its columns, with colons between them as shown")
    if args.gaps == "natural":
        print_natural(args.tables)
    else:
        print_hidden(pd.DataFrame(line for each in args.tables for line in hidden_trials(each, args.rows, args.seeds)))


if __name__ == "__main__":
    main()
