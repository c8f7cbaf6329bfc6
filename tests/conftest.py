from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Real patient tables and R's reference completions, which are kept outside the repository."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the folder of real tables and R references is not beside the checkout")
    return SHARED
