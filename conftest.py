"""What the tests and the docstrings' examples share."""

import gc
import sys

import pytest

# The libraries and the collected tests are very many objects, none of them garbage. By default
# Python would search them again and again.
gc.set_threshold(20_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_configure(config):
    config.addinivalue_line("markers", "early: a long test, which would keep the others waiting")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("early") is None)


@pytest.fixture(autouse=True)
def close_figures():
    """Examples leave their figures open, and matplotlib warns once there are twenty."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
