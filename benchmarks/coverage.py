"""How often a pooled 95% interval covers a true mean, and how often "auto" sees self-masking, on synthetic tables.

python benchmarks/coverage.py [--replicates 200] [--rows 500 2000]
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from mnarcore.imputers import AdaptiveImputer
from mnarcore.missingness import ampute
from mnarcore.statistics.pooling import rubin

IMPUTATIONS = 20
LOADINGS = np.array([0.8, 0.8, 0.7, 0.6, 0.5])
SKEW = 0.5
TRUE_MEANS = {"normal": 0.0, "log-normal": float(np.exp(SKEW**2 / 2))}
MECHANISMS = ("mcar", "mar", "high", "low")


def simulate(rows: int, shape: str, mechanism: str, rng: np.random.Generator) -> pd.DataFrame:
    """Five columns with one common factor, and 30% of the first hidden."""
    normal = rng.normal(size=(rows, 1)) * LOADINGS + rng.normal(size=(rows, 5)) * np.sqrt(1 - LOADINGS**2)
    table = pd.DataFrame(normal if shape == "normal" else np.exp(SKEW * normal), columns=list("yabcd"))
    return table.assign(y=table["y"].mask(ampute(table, "y", mechanism=mechanism, rate=0.3, strength=2, rng=rng)))


def pooled_interval(imputer: AdaptiveImputer, table: pd.DataFrame) -> tuple[float, float]:
    columns = np.array([completed["y"] for completed in imputer.sample(table, IMPUTATIONS)])
    means, variances = columns.mean(axis=1, keepdims=True), columns.var(axis=1, ddof=1, keepdims=True) / len(table)
    pooled = rubin(means, variances, len(table) - 1).iloc[0]
    return pooled["lower"], pooled["upper"]


def replicate(rows: int, shape: str, mechanism: str, seed: int) -> Iterator[tuple[str, bool]]:
    """Whether each analysis of one table covers the truth, and whether "auto" called the column self-masked."""
    table = simulate(rows, shape, mechanism, np.random.default_rng([seed, rows, MECHANISMS.index(mechanism)]))
    truth, seen = TRUE_MEANS[shape], table["y"].dropna()
    lower, upper = stats.t.interval(0.95, len(seen) - 1, seen.mean(), seen.sem())
    yield "complete cases", lower <= truth <= upper
    answers = {"ignorable": "ignorable", "auto": "auto"} | (
        {"declared": mechanism} if mechanism in ("high", "low") else {}
    )
    for label, answer in answers.items():
        imputer = AdaptiveImputer(mechanisms={"y": answer}, random_state=seed).fit(table)
        lower, upper = pooled_interval(imputer, table)
        yield label, lower <= truth <= upper
        if answer == "auto":
            yield "called self-masked", imputer.verdicts_.loc["y", "mechanism"] == "self-masked"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 2000])
    args = parser.parse_args()
    headings = ["complete cases", "ignorable", "auto", "declared", "called self-masked"]
    print("| rows | shape | hidden |", " | ".join(headings), "|\n" + "|---" * (3 + len(headings)) + "|")
    for rows in args.rows:
        for shape in TRUE_MEANS:
            for mechanism in MECHANISMS:
                shares = pd.DataFrame(dict(replicate(rows, shape, mechanism, s)) for s in range(args.replicates)).mean()
                cells = [f"{shares[heading]:.1%}" if heading in shares else "" for heading in headings]
                print(f"| {rows} | {shape} | {mechanism} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
