import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

REFERENCE = Path(__file__).resolve().parent / "reference"
THIRD_PARTY = Path(os.environ.get("GAMLSS_MV_DATA", REFERENCE.parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data_file():
    """Find a reference result or a data set by its file name. Only third-party data can skip."""

    def find(name):
        if name.endswith(".json") or name.startswith("simulated_"):
            return REFERENCE / name
        if (THIRD_PARTY / name).exists():
            return THIRD_PARTY / name
        reason = f"the third-party data {name} are neither in $GAMLSS_MV_DATA nor in ../shared/data"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)

    return find
