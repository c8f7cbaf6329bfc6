"""Time, peak memory and accuracy of every imputer, as Markdown. It fails if a figure is past its limit.

python benchmarks/speed.py [methods] [sampler] [wide] [growth] [million] [reading] [command]
                           [--table bacteremia.csv] [--registry wide.csv]

Times are medians of processor time on one thread. B is the time of scikit-learn's IterativeImputer on the same
table, standardised. Errors are the RMSE over that of mean imputation with 30% of a column hidden, as a geometric
mean over three columns: below 1 is better than the mean. Without --table, what needs a real table is left out.
"""

import argparse
import multiprocessing
import platform
import statistics
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import speed_measure as measure
from sklearn.exceptions import ConvergenceWarning
from speed_files import command, reading
from speed_measure import MEGABYTE, hold, print_table
from speed_sampler import plain_iteration
from threadpoolctl import threadpool_limits

from mnarcore import METHODS, make_imputer
from mnarcore.imputers.base import SCIKIT_LEARN
from mnarcore.studies.simulation import SCENARIOS
from mnarcore.studies.simulation.synthetic import draw

Rows = Iterator[list[str]]

TARGETS = dict.fromkeys(["soft", "fista", "pca", "mask-soft", "mask-fista", "mask-pca", "model"], 2.0)
TARGETS |= {"mimi": 5.0, "adaptive": 2.0}
GIVEN_PENALTY_TARGET = 0.1
SAMPLER_TARGET = 0.01
GROWTH_TARGET = 12
MILLION_TARGET = 4e9
# The paper runs this many more iterations once its stopping rule, a change of 1%, is met.
EXTRA_ITERATIONS = 10
COHORT_SCORED = "SBP.ph,HR.ph,HemoCue.init"


def methods(options: argparse.Namespace) -> None:
    tables = [("Synthetic cohort", measure.cohort(), COHORT_SCORED)]
    if options.table:
        tables.append((options.table.name, measure.sample(pd.read_csv(options.table), options.columns), options.scored))
    header = ["Method", "Time (ms)", "Time / B", "Peak (MB)", "Error, high hidden", "Error, at random"]
    for name, table, scored in tables:
        baseline = measure.baseline_seconds(table, options.repeats)
        title = f"{name}, {_shape(table)}: B = {1000 * baseline:.0f} ms, errors on {scored.replace(',', ', ')}"
        print_table(title, header, _method_rows(table, scored.split(","), baseline, options.repeats))


def _method_rows(table: pd.DataFrame, scored: list[str], baseline: float, repeats: int) -> Rows:
    given = {"penalty": make_imputer("soft").fit(table).penalty_}
    runs: list[tuple[str, dict[str, Any], float | None]] = [(key, {}, TARGETS.get(key)) for key in METHODS]
    for key, params, target in [*runs, ("soft", given, GIVEN_PENALTY_TARGET), ("fista", given, GIVEN_PENALTY_TARGET)]:
        time = measure.method_seconds(key, table, repeats, **params)
        hold(f"The time of {key} over B", time / baseline, target or np.inf)
        fill = make_imputer(key, **params).fit_transform
        errors = [statistics.geometric_mean(measure.error_ratios(fill, table, scored, how)) for how in ("high", "mcar")]
        yield [
            f"`{key}`, λ = {given['penalty']:.0f} given" if params else f"`{key}`",
            f"{1000 * time:.0f}",
            f"{time / baseline:.2f}",
            f"{measure.peak_bytes(key, table, **params) / MEGABYTE:.1f}",
            *(f"{error:.2f}" for error in errors),
        ]


def sampler(options: argparse.Namespace) -> None:
    scenario = SCENARIOS["multivariate-0.8"]
    synthetic = draw(scenario, np.random.default_rng(0))
    values, raw = synthetic.observed, {"center": False, "scale": False}
    sampled = make_imputer("model-sir", tol=0.01, noise_variance=scenario.noise, **raw).fit(values)
    iterations = sampled.n_iter_ + EXTRA_ITERATIONS
    state = sampled.theta_, dict.fromkeys(range(scenario.incomplete), (0.0, scenario.slope))
    each = measure.seconds(lambda: plain_iteration(values, *state, scenario.noise**0.5, sampled.penalty_), 3)

    def rows() -> Rows:
        yield [f"Plain loops: {iterations} iterations of {each:.2f} s", f"{iterations * each:.1f}", ""]
        for label, key, noise, target in [
            ("`model`, noise known as in the paper", "model", scenario.noise, SAMPLER_TARGET),
            ("`model`, noise estimated", "model", None, SAMPLER_TARGET),
            ("`model-sir`, noise known", "model-sir", scenario.noise, None),
        ]:
            time = measure.method_seconds(key, pd.DataFrame(values), options.repeats, noise_variance=noise, **raw)
            share = time / (iterations * each)
            hold(f"The share of {label}", share, target or np.inf)
            yield [label, f"{time:.3f}", f"1/{1 / share:.0f}"]

    print_table(f"The paper's setting, {_shape(values)}", ["Fit", "Time (s)", "Share"], rows())


def wide(options: argparse.Namespace) -> None:
    if not options.table:
        print("\nThe section on a whole real table needs --table.")
        return
    table = pd.read_csv(options.table).select_dtypes("number").drop(columns=options.identifier, errors="ignore")
    baseline = measure.baseline_seconds(table, options.repeats)
    time = measure.method_seconds("adaptive", table, options.repeats)
    hold("The time of adaptive on the whole table over B", time / baseline, TARGETS["adaptive"])
    print_table(
        f"All of {options.table.name}, {_shape(table)}: B = {baseline:.1f} s",
        ["Method", "Time (s)", "Time / B"],
        [["`adaptive`", f"{time:.1f}", f"{time / baseline:.2f}"]],
    )


def growth(options: argparse.Namespace) -> None:
    small = measure.cohort()
    large = measure.cohort(10 * len(small))

    def rows() -> Rows:
        for key in (key for key, method in METHODS.items() if method.family != SCIKIT_LEARN):
            times = [measure.method_seconds(key, table, options.repeats) for table in (small, large)]
            peaks = [measure.peak_bytes(key, table) for table in (small, large)]
            ratios = times[1] / times[0], peaks[1] / peaks[0]
            hold(f"The growth of {key}", max(ratios), GROWTH_TARGET)
            yield [f"`{key}`", *(f"{ratio:.1f}" for ratio in ratios)]

    title = f"Ten times the rows of the synthetic cohort, {len(small):,} to {len(large):,}"
    print_table(title, ["Method", "Time ×", "Memory ×"], rows())


def million(options: argparse.Namespace) -> None:
    def rows() -> Rows:
        for key in "soft", "adaptive":
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
                runs = pool.map(measure.whole_process, [key, key], [options.rows // 10, options.rows])
                (tenth, *_), (time, peak, reports, wait) = runs
            hold(f"The growth of {key}", time / tenth, GROWTH_TARGET)
            hold(f"The memory of {key}, with progress", peak if reports else np.inf, MILLION_TARGET)
            yield [
                f"`{key}`",
                f"{time:.1f}",
                f"{time / tenth:.1f}",
                f"{peak / 1e9:.2f}",
                f"{reports}, at most {wait:.1f} s apart",
            ]

    header = ["Method", "Time (s)", "× a tenth of the rows", "Process peak (GB)", "Progress reports"]
    print_table(f"{options.rows:,} synthetic rows", header, rows())


def _shape(table: Any) -> str:
    return f"{table.shape[0]:,} × {table.shape[1]}"


def main() -> None:
    sections = {section.__name__: section for section in (methods, sampler, wide, growth, million, reading, command)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(sections)} (default: all)")
    parser.add_argument("--table", type=Path, help="a real table, as CSV; the defaults below suit bacteremia.csv")
    parser.add_argument("--columns", default=measure.REAL_COLUMNS, help="its columns for the section 'methods'")
    parser.add_argument("--scored", default="ALB,CRP,BUN", help="those of them in which to hide values")
    parser.add_argument("--identifier", default="ID", help="its column to leave out of the section 'wide'")
    parser.add_argument("--registry", type=Path, help="a wide table, as CSV, for the section 'command'")
    parser.add_argument("--rows", type=int, default=1_000_000, help="rows for the section 'million'")
    parser.add_argument("--repeats", type=int, default=7, help="most runs behind each median")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()!r}")
    if options.table and not options.table.is_file():
        parser.error(f"there is no file {options.table}")
    if options.repeats < 1:
        parser.error("a median needs at least one run")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "scikit-learn"))
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}, one thread; {libraries}.")
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        for name in options.sections or sections:
            sections[name](options)
    parser.exit(bool(measure.MISSES), "".join(f"{miss}\n" for miss in measure.MISSES))


if __name__ == "__main__":
    main()
