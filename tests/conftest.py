import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def data_file():
    """Find a public data set or a reference result by its file name."""

    def find(name):
        data = Path(os.environ.get("GAMLSS_MV_DATA", SHARED / "data"))
        for folder in (data, data.parent / "reference", SHARED / "reference"):
            if (folder / name).exists():
                return folder / name
        reason = f"{name} is neither in ../shared nor in $GAMLSS_MV_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)

    return find
