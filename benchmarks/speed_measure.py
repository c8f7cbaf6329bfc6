"""Measuring time, memory and accuracy, and printing them as Markdown."""

import pickle
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from threadpoolctl import threadpool_limits

from mnarcore import make_imputer, progress
from mnarcore.missingness import ampute
from mnarcore.tables.cohort import PATIENTS, generate_cohort

MEGABYTE = 1e6
HIDDEN_SHARE = 0.3
REAL_COLUMNS = "AGE,HGB,PLT,ALB,CHE,CA,CRP,FIB,BUN"
_ENOUGH_SECONDS = 3
MISSES: list[str] = []


def cohort(rows: int = PATIENTS) -> pd.DataFrame:
    """The synthetic cohort's nine variables, continued with other seeds up to `rows`."""
    tables = [generate_cohort()[0], *(generate_cohort(seed)[0] for seed in range((rows - 1) // PATIENTS))]
    table = pd.concat(tables, ignore_index=True).iloc[:rows]
    return table.loc[:, table.isna().any()]


def sample(real: pd.DataFrame, columns: str) -> pd.DataFrame:
    """As many of a real table's rows as the cohort has."""
    return real[columns.split(",")].sample(min(PATIENTS, len(real)), random_state=0)


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median processor time of up to `repeats` runs; slow work, which varies less, is repeated less."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < _ENOUGH_SECONDS:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def baseline_seconds(table: pd.DataFrame, repeats: int) -> float:
    standardised = ((table - table.mean()) / table.std()).to_numpy()
    return seconds(lambda: IterativeImputer(random_state=0).fit_transform(standardised), repeats)


def method_seconds(key: str, table: pd.DataFrame, repeats: int, **params: Any) -> float:
    return seconds(lambda: make_imputer(key, **params).fit_transform(table), repeats)


def peak_bytes(key: str, table: pd.DataFrame, **params: Any) -> int:
    """The most that Python and NumPy held at once, or the fitted imputer's size if larger: trees are not traced."""
    imputer = make_imputer(key, **params)
    tracemalloc.start()
    try:
        imputer.fit_transform(table)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return max(peak, len(pickle.dumps(imputer)))


def whole_process(key: str, rows: int) -> tuple[float, float, int, float]:
    """For a fresh process: seconds, its peak resident bytes, progress reports and the longest wait for one."""
    import resource  # Absent on Windows, where the other sections still run.

    table, moments = cohort(rows), [time.process_time()]
    with threadpool_limits(1), progress.listening(lambda *_: moments.append(time.process_time())):
        make_imputer(key).fit_transform(table)
    moments.append(time.process_time())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return moments[-1] - moments[0], peak, len(moments) - 2, float(np.diff(moments).max())


def error_ratios(
    fill: Callable[[pd.DataFrame], pd.DataFrame], table: pd.DataFrame, columns: Iterable[str], mechanism: str
) -> Iterator[float]:
    """For each column in turn, with 30% of its values hidden: the RMSE over that of filling in the mean."""
    for column in columns:
        rate = 1 - (1 - HIDDEN_SHARE) * table[column].notna().mean()
        rows = ampute(table, column, mechanism=mechanism, rate=rate, rng=np.random.default_rng(0))
        hidden, truth = table.assign(**{column: table[column].mask(rows)}), table[column][rows]
        yield float(np.linalg.norm(fill(hidden)[column][rows] - truth) / np.linalg.norm(hidden[column].mean() - truth))


def hold(what: str, value: float, limit: float) -> None:
    """Note a figure that is past its limit, for the end of the run."""
    if not value <= limit:
        MISSES.append(f"{what} is {value:.3g}, past its limit of {limit:g}.")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
