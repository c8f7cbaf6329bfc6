"""Training and test rows: stratified by outcome, with each patient's rows on one side."""

import numpy as np
from sklearn.model_selection import StratifiedShuffleSplit

from mnarcore.errors import InputError

TEST_SHARE = 0.2
MIN_PER_CLASS = 5


def make_splits(
    outcome: np.ndarray, patients: np.ndarray, count: int, seed: int
) -> list[tuple[np.ndarray, np.ndarray]]:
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
