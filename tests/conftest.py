import signal
import sys

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts background jobs with SIGINT ignored, and the Ctrl-C tests would never end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True)
def seeded_peers():
    """scikit-learn and SciPy draw from NumPy's global generator unless they are given another."""
    np.random.seed(0)  # noqa: NPY002


def pytest_terminal_summary(terminalreporter):
    if drawing := sys.modules.get("properties.drawing"):
        for name, count in drawing.drawn.items():
            terminalreporter.write_line(f"{count:>9,} problems in {name}")
        terminalreporter.write_line(f"{drawing.drawn.total():>9,} problems drawn in all")


def pytest_collection_modifyitems(items):
    """The C++ builds are long. Left to the end, they would keep other workers waiting."""
    items.sort(key=lambda item: item.path.name != "test_cpp.py")
