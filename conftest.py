"""What the tests and the docstrings' examples share."""

import sys

import pytest


@pytest.fixture(autouse=True)
def close_figures():
    """Examples leave their figures open, and matplotlib warns once there are twenty."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
