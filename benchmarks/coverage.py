"""How often a pooled 95% interval covers a true log odds ratio, on synthetic tables.

python benchmarks/coverage.py [--replicates 100] [--rows 1000]
"""

import argparse

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from mnarcore.imputers import AdaptiveImputer
from mnarcore.statistics.pooling import rubin

IMPUTATIONS = 20
LOG_ODDS = {"measurement": [0.6], "category": [0.7, 1.4, -0.5], "score": [0.4, 1.0, 1.8], "yes/no": [1.2]}


def simulate_cohort(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Deaths from four related predictors. Each loses about a quarter of its values, according to age and death."""
    age, frailty = rng.normal(size=(2, rows))
    latent = 0.4 * age + 0.5 * frailty + rng.normal(size=(4, rows))
    predictors = {
        "measurement": latent[0],
        "category": pd.Categorical((np.outer(latent[1], [0, 0.5, 1, -0.5]) + rng.gumbel(size=(rows, 4))).argmax(1)),
        "score": pd.cut(latent[2], [-np.inf, -0.4, 0.5, 1.3, np.inf], labels=range(4)),
        "yes/no": pd.Categorical(latent[3] > 1),
    }
    table = pd.DataFrame(predictors).assign(age=age, died=False)
    table["died"] = rng.random(rows) < expit(design(table) @ [*np.concatenate(list(LOG_ODDS.values())), 0.5, -2.5])
    chance = expit(-1.6 + table["died"] * (0.8 + 0.8 * age))
    return table.assign(**{name: table[name].mask(rng.random(rows) < chance) for name in LOG_ODDS})


def design(table: pd.DataFrame) -> np.ndarray:
    levels = pd.get_dummies(table[["category", "score", "yes/no"]], drop_first=True)
    return np.column_stack([table["measurement"], levels, table["age"], np.ones(len(table))]).astype(float)


def coefficient_errors(rows: int, seed: int) -> pd.DataFrame:
    """For each analysis and log odds ratio of one table: the error, the interval's width, and whether it covers."""
    table = simulate_cohort(rows, np.random.default_rng([seed, rows]))
    truth = np.concatenate(list(LOG_ODDS.values()))
    complete, draws = table.dropna(), AdaptiveImputer(random_state=seed).fit(table).sample(table, IMPUTATIONS)
    first, *fits = (
        sm.GLM(each["died"].to_numpy(float), design(each), sm.families.Binomial()).fit() for each in (complete, *draws)
    )
    pooled = rubin(np.array([fit.params for fit in fits]), np.array([fit.bse**2 for fit in fits]), fits[0].df_resid)
    ends = {"complete cases": first.conf_int().T, "adaptive": pooled[["lower", "upper"]].to_numpy().T}
    names = [name for name, ratios in LOG_ODDS.items() for _ in ratios]
    return pd.DataFrame(
        {"analysis": analysis, "predictor": name, "truth": true, "error": (low + high) / 2 - true}
        | {"width": high - low, "covers": low <= true <= high}
        for analysis, (lower, upper) in ends.items()
        for name, true, low, high in zip(names, truth, lower, upper, strict=False)
    )


def print_coefficients(sizes: list[int], replicates: int) -> None:
    headings = [
        f"{analysis}: {figure}" for analysis in ("complete cases", "adaptive") for figure in ("bias", "coverage")
    ]
    print("| rows | predictor | log odds ratio |", " | ".join(headings), "| width |\n" + "|---" * 8 + "|")
    for rows in sizes:
        errors = pd.concat(coefficient_errors(rows, seed) for seed in range(replicates))
        for (name, truth), part in errors.groupby(["predictor", "truth"], sort=False):
            # The median, since a level with no deaths among the complete cases has no finite estimate.
            both = part.groupby("analysis", sort=False).agg({"error": "median", "covers": "mean", "width": "median"})
            cells = " | ".join(f"{line.error:+.2f} | {line.covers:.1%}" for line in both.itertuples())
            width = both["width"]["adaptive"] / both["width"]["complete cases"]
            print(f"| {rows} | {name} | {truth} | {cells} | {width:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--rows", type=int, nargs="+", default=[1000])
    args = parser.parse_args()
    print_coefficients(args.rows, args.replicates)


if __name__ == "__main__":
    main()
