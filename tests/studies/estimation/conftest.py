import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mnarcore.studies.inference import run_inference
from mnarcore.studies.settings import Assumptions, ModelSettings, Settings


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def patients(rng):
    """400 complete rows."""
    sbp, dbp = np.round(rng.multivariate_normal([130, 70], [[300, 80], [80, 90]], 400)).T
    frame = pd.DataFrame({"age": rng.integers(20, 90, 400), "sbp": sbp, "dbp": dbp, "hr": rng.integers(50, 140, 400)})
    return frame.assign(died=1 * (rng.random(400) < expit((frame.age - 65) / 20 - (sbp - 130) / 25)))


@pytest.fixture
def estimate(as_table):
    """The ordinary analysis of a frame. Further arguments shape the model."""

    def run(frame, outcome="died", draws=3, keep=(), **model):
        choices = {"model": ModelSettings(**model), "assumptions": Assumptions(ignorable=True)}
        return run_inference(as_table(frame), Settings(outcome=outcome, draws=draws, keep=keep, **choices))

    return run
