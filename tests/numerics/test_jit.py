"""Compiled code is kept between processes, wherever it can be."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
from volfit.numerics.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(2), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux has it")
@pytest.mark.parametrize(("home_is_writable", "hits"), [(True, 1), (False, 0)])
def test_beside_source_that_cannot_be_written_to(tmp_path, home_is_writable, hits):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    # A file in a folder's place stops the superuser too, which permissions do not.
    (tmp_path / "__pycache__").touch()
    if not home_is_writable:
        (tmp_path / "cache").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    runs = [subprocess.check_output([sys.executable, program], env=environment) for _ in range(2)]
    assert [run.split() for run in runs] == [[b"4", b"0"], [b"4", b"%d" % hits]]
