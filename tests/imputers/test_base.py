import numpy as np
import pandas as pd
import pytest
from sklearn import impute
from sklearn.preprocessing import StandardScaler

from mnarcore import InputError, make_imputer
from mnarcore.imputers.encoding import Encoding

TABLE = pd.DataFrame({"age": [30, 40, None, 80], "ward": ["b", "a", "b", None]})


@pytest.mark.parametrize(
    ("key", "params", "message"),
    [
        ("median", {}, "no method 'median'"),
        ("mean", {"rank": 2}, "no setting 'rank'"),
        ("soft", {"penalty": -1}, "'penalty' must be a positive number"),
        ("soft", {"max_iter": 0}, "'max_iter' must be a whole number"),
        ("soft", {"scale": "no"}, "'scale' must be true or false"),
        ("pca", {"rank": 1.5}, "'rank' must be a whole number"),
        ("model", {"noise_variance": np.nan}, "'noise_variance' must be a positive number"),
        ("mean", {"bounds": {"age": (5, 1)}}, "bounds of 'age'"),
        ("mean", {"bounds": {"age": 5}}, "bounds of 'age'"),
        ("mean", {"bounds": {"weight": (0, 1)}}, "names 'weight'"),
    ],
)
def test_a_bad_setting_is_named(key, params, message):
    with pytest.raises(InputError, match=message):
        make_imputer(key, **params).fit(TABLE)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.iloc[:0], "no rows or no columns"),
        (TABLE.set_axis(["age", "age"], axis=1), "more than one column named 'age'"),
        (np.array([123.0, 456.0]), "Expected 2D array"),
        (np.array([["Dupont", "123"]]), "table of numbers"),
    ],
)
def test_a_bad_table_is_refused_without_quoting_its_cells(table, message):
    with pytest.raises(InputError, match=message) as error:
        make_imputer("mean").fit(table)
    assert "123" not in str(error.value)
    assert "Dupont" not in str(error.value)


def test_text_where_training_had_numbers_is_refused():
    with pytest.raises(InputError, match="'age' held numbers"):
        make_imputer("mean").fit(TABLE).transform(TABLE.assign(age="old"))


@pytest.mark.parametrize("blank", [None, np.nan, pd.NA, pd.Categorical([None], categories=["c"])])
def test_a_blank_new_patient_is_filled_whatever_the_dtype_of_the_blanks(blank):
    new = pd.DataFrame({"age": blank, "ward": blank}, index=[9])
    assert make_imputer("mean").fit(TABLE).transform(new).loc[9].tolist() == [50, "b"]


def test_columns_keep_their_dtype_unless_integers_must_take_fractions():
    table = pd.DataFrame(
        {
            "single": np.float32([0.1, np.nan, 0.4]),
            "count": pd.array([1, None, 2]),
            "large": [2**62 + 1, 2**62 + 3, 5],
            "objects": pd.Series(["x", None, "x"], dtype=object),
        }
    )
    completed = make_imputer("mean").fit_transform(table)
    assert completed.dtypes.tolist() == [np.float32, pd.Float64Dtype(), np.int64, object]
    assert completed.loc[1].tolist() == [np.float32(0.25), 1.5, 2**62 + 3, "x"]


def test_categories_become_indicators_of_all_but_the_commonest():
    table = pd.DataFrame({"ward": [*"bbbac", None], "flag": [0, 1, 1, 1, None, 1], "age": range(6)})
    encoding = Encoding(table.astype({"flag": "boolean"}))
    assert (encoding.names, encoding.indicator.tolist()) == (["ward", "ward", "flag", "age"], [True, True, True, False])
    np.testing.assert_array_equal(
        encoding.encode(table.astype({"flag": "boolean"}))[2:, :3].T,
        [[0, 1, 0, np.nan], [0, 0, 1, np.nan], [0, 0, np.nan, 0]],
    )
    assert encoding.positions({"age": "high", "ward": "low"}, "mechanisms") == {3: "high"}


def test_a_refit_forgets_the_first_table():
    imputer = make_imputer("soft").fit(TABLE).fit(np.ones((3, 1)))
    assert not hasattr(imputer, "theta_")
    assert not hasattr(imputer, "feature_names_in_")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("key", "name"), [("iterative", "IterativeImputer"), ("knn", "KNNImputer")])
def test_the_comparisons_are_scikit_learns_own_on_standardised_columns(key, name):
    rng = np.random.default_rng(0)
    full = (rng.normal(size=(600, 1)) + rng.normal(size=(600, 3))) * [1, 10, 100]
    values = np.where(rng.random(full.shape) < 0.1, np.nan, full)
    completed, scaler = make_imputer(key).fit_transform(values), StandardScaler().fit(values)
    expected = scaler.inverse_transform(getattr(impute, name)().fit_transform(scaler.transform(values)))
    np.testing.assert_allclose(completed, expected, atol=1e-8)
