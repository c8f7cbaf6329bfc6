"""The contract that every method in the registry keeps. A test that asks for `make` runs once per method."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from mnarcore import METHODS, make_imputer

# The contract does not depend on how many trees or draws there are, and the suite's time does.
CHEAP = {"forest": {"n_estimators": 2, "max_iter": 1}, "model-sir": {"n_draws": 100}, "iterative": {"max_iter": 3}}


@pytest.fixture(params=list(METHODS), scope="session")
def key(request):
    return request.param


@pytest.fixture(scope="session")
def make(key):
    return partial(make_imputer, key, random_state=0, **CHEAP.get(key, {}))


@pytest.fixture(scope="session")
def draw_table():
    """Correlated columns in different units. The last is complete, and the first three rows have no gap."""

    def draw(seed=0, rows=60, columns=4, share=0.2):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=(rows, 1)) + 0.5 * rng.normal(size=(rows, columns))
        values = values * rng.uniform(1, 10, columns) + rng.uniform(50, 100, columns)
        values[3:, :-1][rng.random((rows - 3, columns - 1)) < share] = np.nan
        return pd.DataFrame(values).add_prefix("v")

    return draw


@pytest.fixture
def table(draw_table):
    return draw_table()


@pytest.fixture(scope="session")
def assert_completed():
    def check(completed, table):
        pd.testing.assert_index_equal(completed.index, table.index)
        pd.testing.assert_index_equal(completed.columns, table.columns)
        before, after = table.to_numpy(float, na_value=np.nan), completed.to_numpy(float, na_value=np.nan)
        gaps = np.isnan(before)
        np.testing.assert_array_equal(after[~gaps], before[~gaps])
        assert np.isfinite(after[gaps]).all()

    return check
