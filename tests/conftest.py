import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from mnarcore import read_table
from mnarcore.studies.settings import CheckSettings, ClassifierSettings, OutputSettings, SensitivitySettings, Settings
from mnarcore.studies.simulation import SimulationSettings

SHARED = Path(__file__).resolve().parents[2] / "shared"
# Servers would otherwise spend a minute of the tests' cores on the synthetic cohort.
os.environ["MNARCORE_AHEAD"] = "0"


def pytest_addoption(parser):
    parser.addoption("--real-tables", action="store_true", help="also walk the real tables through the dashboard")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Tests run side by side, and BLAS threads that fight for the cores are many times slower than one."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """Real patient tables and R's reference completions, which are kept outside the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the folder of real tables and R references is not beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def registry_frame():
    """300 synthetic patients with an identifier, a category, gaps and an outcome."""
    rng = np.random.default_rng(0)
    severity = rng.normal(size=300)
    frame = pd.DataFrame(
        {
            "patient_id": [f"P{number:05}" for number in range(7001, 7301)],
            "age": rng.integers(18, 90, 300),
            "sex": rng.choice(["female", "male"], 300),
            "sbp": np.round(120 - 18 * severity + rng.normal(0, 9, 300)),
            "hr": np.round(90 + 14 * severity + rng.normal(0, 8, 300)),
            "lactate": np.round(np.exp(0.7 + 0.4 * severity + rng.normal(0, 0.2, 300)), 1),
            "died": np.where(rng.random(300) < 1 / (1 + np.exp(1.5 - 2 * severity)), "yes", "no"),
        }
    )
    frame["sbp"] = frame.sbp.mask(rng.random(300) < 1 / (1 + np.exp((frame.sbp - 100) / 8)))
    frame["lactate"] = frame.lactate.mask(rng.random(300) < 0.15)
    return frame


@pytest.fixture(scope="session")
def as_table():
    return lambda frame, name="registry.csv": read_table(frame.to_csv(index=False).encode(), name=name)


@pytest.fixture(scope="session")
def registry(registry_frame, as_table):
    return as_table(registry_frame)


@pytest.fixture
def registry_file(registry_frame, tmp_path):
    registry_frame.to_csv(tmp_path / "registry.csv", index=False)
    return tmp_path / "registry.csv"


@pytest.fixture(scope="session")
def quick():
    """Settings for the synthetic registry under which every study is brief."""
    methods = ("adaptive", "mean")
    return Settings(
        outcome="died",
        draws=5,
        classifier=ClassifierSettings(methods=methods, splits=3),
        check=CheckSettings(methods=methods, repeats=2),
        sensitivity=SensitivitySettings(steps=2, splits=2),
        simulation=SimulationSettings(methods=("soft", "mean"), repeats=2),
        output=OutputSettings(side_by_side=methods),
    )
