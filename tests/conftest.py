import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

# The tests run compiled code, so that a kernel which cannot be compiled cannot pass as Python.
os.environ.setdefault("VOLFIT_COMPILE_AFTER", "0")
matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(config, items):
    """Draw other examples with --hypothesis-seed, or so many new ones as FRESH_EXAMPLES says."""
    count = os.environ.get("FRESH_EXAMPLES")
    if not count and config.getoption("hypothesis_seed") is None:
        return
    for test in {getattr(item, "obj", None) for item in items}:
        # A test's own settings outrank any profile.
        if own := getattr(test, "_hypothesis_internal_use_settings", None):
            fresh = settings(own, derandomize=False, max_examples=int(count or own.max_examples))
            test._hypothesis_internal_use_settings = fresh


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real series that may not be redistributed."""
    folder = os.environ.get("VOLFIT_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("VOLFIT_REFERENCE_DATA does not name the folder of reference series")
    return Path(folder)
