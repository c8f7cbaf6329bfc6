import numpy as np
import pandas as pd
import pytest

from mnarcore.cli import main


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def patients(rng):
    """240 synthetic patients, with ordinary gaps in `tension` that must always be filled."""
    illness = rng.normal(size=240)
    frame = pd.DataFrame(
        {
            "âge": rng.integers(20, 90, 240),
            "tension": np.round(125 - 12 * illness + rng.normal(0, 8, 240)),
            "pouls": np.round(85 + 10 * illness + rng.normal(0, 7, 240)),
        }
    )
    return frame.assign(tension=frame.tension.mask(rng.random(240) < 0.15))


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Run a command on a frame, and give back the output's cells as text, with what was printed."""
    monkeypatch.chdir(tmp_path)

    def run(name, frame, *options, status=0):
        frame.to_csv("in.csv", index=False, float_format="%.10g")
        assert main([name, "in.csv", "--output", "out.csv", *options]) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        if status:
            return printed.err
        written = pd.read_csv("out.csv", dtype=str, keep_default_na=False)
        if name == "impute" and "tension" in frame and "--columns" not in options:
            assert (written.tension != "").all()
        return written, printed.out

    return run
