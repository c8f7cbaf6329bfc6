import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mnarcore.studies.settings import Settings


@pytest.fixture(scope="session")
def clinic_frame():
    """500 synthetic patients with categories, a score, a tick, a skipped question and a code for missing."""
    rng = np.random.default_rng(0)
    severity, smokes = rng.normal(size=500), rng.random(500) < 0.4
    frame = pd.DataFrame(
        {
            "age": rng.integers(10, 90, 500),
            "sex": rng.choice([1, 2], 500),
            "injury": rng.choice(["blunt", "burn", "penetrating"], 500),
            "gcs": np.clip(np.round(12 - 3 * severity + rng.normal(size=500)), 3, 15),
            "sbp": np.round(120 - 18 * severity + rng.normal(0, 9, 500)),
            "creatinine": np.round(np.exp(0.3 * severity + rng.normal(0, 0.2, 500)), 2),
            "diabetes": np.where(rng.random(500) < 0.3, "x", ""),
            "smoker": np.where(smokes, "yes", "no"),
            "cigarettes": np.where(smokes, rng.integers(1, 40, 500), np.nan),
            "died": np.where(rng.random(500) < expit(2 * severity - 1), "yes", "no"),
        }
    )
    for name in ("injury", "gcs", "sbp"):
        frame[name] = frame[name].mask(rng.random(500) < 0.15)
    return frame.assign(creatinine=frame.creatinine.mask(rng.random(500) < 0.1, 77))


@pytest.fixture(scope="session")
def clinic(clinic_frame, as_table):
    return as_table(clinic_frame[:400], "clinic.csv")


@pytest.fixture(scope="session")
def told():
    dictionary = {"creatinine": {"missing_codes": "77"}, "cigarettes": {"applies_when": "smoker = yes"}}
    return Settings(outcome="died", dictionary=dictionary)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr("mnarcore.studies.new_patients.model.RISK_DRAWS", 12)
