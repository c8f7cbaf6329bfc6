from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mnarcore.report.sections import simulation
from mnarcore.studies.simulation import Scenario


def runs(repeats=10, **errors_by_tuning):
    rows = [
        {"repeat": repeat, "method": method, "tuning": tuning, "converged": True}
        | dict.fromkeys(simulation.SIMULATION_ERRORS, error * np.exp(0.02 * (-1) ** repeat * (method == "model")))
        for tuning, errors in errors_by_tuning.items()
        for method, error in errors.items()
        for repeat in range(repeats)
    ]
    return pd.DataFrame(rows)


WINS, LOSES, TIES = ({"model": error, "soft": 0.5, "adaptive": 0.1} for error in (0.3, 0.8, 0.5))


@pytest.mark.parametrize(
    ("results", "opening", "detail"),
    [
        (runs(truth=WINS, user=WINS), "Yes, in this scenario.", "beats every one"),
        (runs(truth=WINS, user=LOSES), "Yes on the paper's own terms, but not for a user.", "loses to Low rank"),
        (runs(truth=WINS, user=TIES), "Yes on the paper's own terms, but not clearly", "not clearly ahead"),
        (runs(truth=LOSES, user=WINS), "No, not in this scenario.", "loses to Low rank"),
        (runs(user=TIES), "This run does not settle it.", "not clearly ahead"),
        (runs(user={"soft": 0.5, "mean": 1}), "This run cannot tell.", "Choose that model"),
        (runs(1, user=WINS), "This run cannot tell.", "two repeats"),
    ],
)
def test_a_simulation_opens_with_whether_the_paper_holds(results, opening, detail):
    text = simulation.summary(results, Scenario())[0].text
    assert text.startswith(opening) and detail in text


def test_gaps_that_follow_another_column_do_not_test_the_claim():
    text = simulation.summary(runs(user=WINS), replace(Scenario(), mechanism="mar"))[0].text
    assert text.startswith("This run does not test it.")
