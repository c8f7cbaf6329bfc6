"""Training and test rows: stratified by outcome, with each patient's rows on one side."""

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit

from mnarcore.errors import InputError

TEST_SHARE = 0.2
MIN_PER_CLASS = 5
LATER_SHARE = 0.25
_INNER_FOLDS = 4

# The positions of the training rows, and of the test rows.
Rows = tuple[np.ndarray, np.ndarray]


def make_splits(outcome: np.ndarray, patients: np.ndarray, count: int, seed: int) -> list[Rows]:
    """Row positions of `count` random 80/20 splits. Asking for fewer gives the first of the same splits."""
    _, patient = np.unique(patients, return_inverse=True)
    has_event = np.bincount(patient, weights=outcome) > 0
    has_other = np.bincount(patient, weights=1 - outcome) > 0
    # Patients are stratified by the class that fewer of them show.
    strata = min(has_event, has_other, key=np.sum)
    if strata.sum() < MIN_PER_CLASS:
        raise InputError(
            f"Only {strata.sum()} patients have the rarer outcome, and splitting needs at least {MIN_PER_CLASS}."
        )
    if (~strata).sum() < 2:
        strata = np.ones_like(strata)
    splitter = StratifiedShuffleSplit(count, test_size=TEST_SHARE, random_state=seed)
    tested = [np.isin(patient, chosen) for _, chosen in splitter.split(strata, strata)]
    return [(np.flatnonzero(~test), np.flatnonzero(test)) for test in tested]


def inner_folds(outcome: np.ndarray, patients: np.ndarray, seed: int) -> list[Rows]:
    """Folds of the training rows. The patients of each class are dealt out in turn."""
    _, patient = np.unique(patients, return_inverse=True)
    share = np.bincount(patient, weights=outcome) / np.bincount(patient)
    order = np.lexsort((np.random.default_rng(seed).random(len(share)), share))
    fold = (np.argsort(order) % _INNER_FOLDS)[patient]
    folds = [(np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in np.unique(fold)]
    if any(len(np.unique(outcome[train])) < 2 for train, _ in folds):
        raise InputError("Too few training patients have the rarer outcome to tune or recalibrate anything.")
    return folds


def held_out(tested: np.ndarray, usable: np.ndarray, patients: np.ndarray) -> Rows:
    """The `tested` rows against the other `usable` ones, less any that belong to a tested patient."""
    return np.flatnonzero(usable & ~np.isin(patients, patients[tested])), np.flatnonzero(tested)


def first_of_later_period(times: np.ndarray) -> int:
    """The position of the time from which about a quarter of the rows are tested. There must be two times or more."""
    _, first, counts = np.unique(times, return_index=True, return_counts=True)
    later = 1 - np.cumsum(counts)[:-1] / len(times)
    return int(first[1 + np.argmin(np.abs(later - LATER_SHARE))])
