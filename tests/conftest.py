import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

# The tests run compiled code, so that a kernel which numba refuses cannot pass as Python.
os.environ.setdefault("VOLFIT_COMPILE_AFTER", "0")
matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real series that may not be redistributed."""
    folder = os.environ.get("VOLFIT_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("VOLFIT_REFERENCE_DATA does not name the folder of reference series")
    return Path(folder)
