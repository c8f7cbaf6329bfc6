"""Run the paper's scenarios, and judge each of its claims by the rules below.

python benchmarks/claims.py [--repeats 50] [--jobs 2] [--write]
"""

import argparse
import re
from collections.abc import Iterator
from itertools import product
from math import inf
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from tqdm import tqdm

from mnarcore.execution import Runner
from mnarcore.studies.simulation import SCENARIOS, SimulationSettings, simulate
from mnarcore.studies.simulation.claim import RIVALS, error_ratio, under_tuning

PAGE = Path(__file__).resolve().parents[1] / "docs" / "paper.md"


class Rule(NamedTuple):
    """The range that must hold the whole 95% interval of the ratio of two methods' errors."""

    low: float
    high: float


BETTER = Rule(0, 1)
MUCH_BETTER = Rule(0, 0.9)
NO_WORSE = Rule(0, 1.05)
ALIKE = Rule(0.95, 1.05)
NO_GAIN = Rule(0.95, inf)
WORSE = Rule(1, inf)

ERROR_NAMES = {"prediction_error_theta": "prediction", "total_error": "total"}
PREDICTION, TOTAL, BOTH = ("prediction_error_theta",), ("total_error",), tuple(ERROR_NAMES)
IGNORING = ("soft", "fista")
GAUSSIAN_MASK = ("mask-soft", "mask-fista")
METHODS = ("model", *RIVALS)
ONE, TWO = ("univariate",), ("bivariate",)
QUIET, NOISY = ("multivariate-0.2",), ("multivariate-0.5", "multivariate-0.8")
MANY = QUIET + NOISY


class Claim(NamedTuple):
    """In each scenario and for each error, every one of `methods` stands to every one of `rivals` as `rule` says."""

    text: str
    scenarios: tuple[str, ...]
    errors: tuple[str, ...]
    methods: tuple[str, ...]
    rivals: tuple[str, ...]
    rule: Rule


CLAIMS = (
    Claim("The model beats every other method", (*ONE, *MANY, "probit"), BOTH, ("model",), RIVALS, BETTER),
    Claim("The model beats every other method", TWO, PREDICTION, ("model",), RIVALS, BETTER),
    Claim("With few gaps, the model gains nothing overall", TWO, TOTAL, ("model",), IGNORING, NO_GAIN),
    Claim("Under MAR at rank 1, the model still gains", ("mar-rank1",), BOTH, ("model",), IGNORING, BETTER),
    Claim("Under MAR at rank 4, the model neither gains nor loses", ("mar-rank4",), BOTH, ("model",), IGNORING, ALIKE),
    Claim("softImpute and FISTA agree", ONE, BOTH, ("fista",), ("soft",), ALIKE),
    Claim("A Gaussian mask gains nothing", ONE + TWO + MANY, BOTH, GAUSSIAN_MASK, IGNORING, NO_GAIN),
    Claim("With one or two incomplete columns, mimi gains nothing", ONE + TWO, BOTH, ("mimi",), IGNORING, NO_GAIN),
    Claim("With many, mimi gains largely", MANY, PREDICTION, ("mimi",), (*IGNORING, "pca"), MUCH_BETTER),
    Claim("At low noise, mimi gains overall", QUIET, TOTAL, ("mimi",), IGNORING, BETTER),
    Claim("At higher noise, mimi gains nothing overall", NOISY, TOTAL, ("mimi",), IGNORING, NO_GAIN),
    Claim("The mask improves PCA", ONE + MANY, BOTH, ("mask-pca",), ("pca",), BETTER),
    Claim("The mask improves PCA", TWO, PREDICTION, ("mask-pca",), ("pca",), BETTER),
    Claim("PCA with the mask still trails softImpute", ONE, PREDICTION, ("mask-pca",), IGNORING, WORSE),
    Claim("At low noise, it matches the Gaussian mask", QUIET, PREDICTION, ("mask-pca",), GAUSSIAN_MASK, NO_WORSE),
    Claim("At higher noise, it trails the Gaussian mask", NOISY, PREDICTION, ("mask-pca",), GAUSSIAN_MASK, WORSE),
)


class Comparison(NamedTuple):
    method: str
    rival: str
    ratio: float
    lower: float
    upper: float

    def margin(self, rule: Rule) -> float:
        """How far inside the rule's range the interval lies: negative when the claim fails."""
        return min(self.lower - rule.low if rule.low else inf, rule.high - self.upper)

    def cells(self, rule: Rule) -> list[str]:
        figure = f"`{self.method}` / `{self.rival}` {self.ratio:.2f} ({self.lower:.2f}–{self.upper:.2f})"
        return [figure, "reproduced" if self.margin(rule) > 0 else "**not reproduced**"]


def least_favourable(claim: Claim, errors: pd.DataFrame) -> Comparison:
    """The pair of methods that decides a claim, from errors with a row per repeat and a column per method."""
    comparisons = []
    for method, rival in product(claim.methods, claim.rivals):
        if errors[[method, rival]].isna().any(axis=None):
            raise ValueError(f"{method} or {rival} gave no estimate of Θ.")
        comparisons.append(Comparison(method, rival, *error_ratio(errors[method], errors[rival])))
    return min(comparisons, key=lambda comparison: comparison.margin(claim.rule))


def claim_rows(results: pd.DataFrame) -> Iterator[list[str]]:
    tunings = under_tuning(results, "truth"), under_tuning(results, "user")
    for claim in CLAIMS:
        low, high = claim.rule
        wanted = f"< {high:g}" if not low else f"> {low:g}" if high == inf else f"{low:g}–{high:g}"
        for scenario, error in product(claim.scenarios, claim.errors):
            row = [claim.text, scenario, ERROR_NAMES[error], wanted]
            for tuned in tunings:
                errors = tuned[tuned.scenario == scenario].pivot(index="repeat", columns="method", values=error)
                row += least_favourable(claim, errors).cells(claim.rule)
            yield row


def tables(results: pd.DataFrame) -> str:
    rows = list(claim_rows(results))
    papers, users = (sum(row[column] == "reproduced" for row in rows) for column in (5, 7))
    heading = ["Claim", "Scenario", "Error", "Rule", "Paper's tuning", "Verdict", "User's tuning", "Verdict"]
    filled = results.groupby(["method", "scenario", "tuning"]).prediction_error_filled.mean()
    levels = [
        [f"`{method}`", *("{user:.2f} ({truth:.2f})".format(**filled[method, key]) for key in SCENARIOS)]
        for method in METHODS
    ]
    return "\n\n".join(
        [
            f"Over {results.repeat.max()} repeats, **{papers} of {len(rows)}** claims are reproduced with the paper's "
            f"tuning, and {users} with a user's. In {(~results.converged).sum():,} of the {len(results):,} results, "
            "the fit stopped before converging.",
            _markdown(heading, rows),
            "## The values that a user gets",
            "Mean prediction error of the filled values with a user's tuning and, in brackets, tuned on the truth.",
            _markdown(["Method", *SCENARIOS], levels),
        ]
    )


def _markdown(heading: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes (default: one per core)")
    parser.add_argument("--write", action="store_true", help="replace the tables in docs/paper.md")
    options = parser.parse_args()
    if options.repeats < 2:
        parser.error("an interval needs at least two repeats")
    studies = [SimulationSettings(scenario=key, methods=METHODS, repeats=options.repeats) for key in SCENARIOS]
    results = [simulate(settings, Runner(options.jobs)) for settings in tqdm(studies, "Scenarios", disable=None)]
    text = tables(pd.concat(results, ignore_index=True))
    print(text)
    if options.write:
        page = PAGE.read_text(encoding="utf-8")
        page = re.sub(r"(?s)(?<=<!-- results -->).*(?=<!-- end of results -->)", lambda _: f"\n\n{text}\n\n", page)
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
