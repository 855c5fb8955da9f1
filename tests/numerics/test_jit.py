"""Compiled code is kept between processes, and its cache never stops or misleads a program."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from volfit.numerics import cache

PROGRAM = """
from callee import FACTOR, shifted
from volfit.numerics.jit import kernel

@kernel
def changed(x):
    return FACTOR * shifted(x)

print(changed(2), sum(changed.stats.cache_hits.values()))
"""
CALLEE = """
from volfit.numerics.jit import kernel
FACTOR = {}

@kernel
def shifted(x):
    return x + {}
"""


def test_a_cached_loop_follows_constants_and_callees_in_other_files(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    printed = []
    for factor, shift in ((2, 1), (2, 1), (3, 1), (3, 2)):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor, shift))
        command = [sys.executable, tmp_path / "program.py"]
        printed.append(subprocess.check_output(command, env=environment, text=True).strip())
    assert printed == ["6 0", "6 1", "9 0", "12 0"]


@pytest.fixture
def entry(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache.store("key", "source", b"machine code")
    (path,) = tmp_path.glob("volfit/*")
    assert cache.load("key", "source") == b"machine code"
    return path


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?"])
def test_a_damaged_entry_is_not_used_and_is_replaced(entry, damage):
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.load("key", "source") is None
    cache.store("key", "source", b"again")
    assert cache.load("key", "source") == b"again"


def test_an_entry_from_other_source_is_not_used(entry):
    assert cache.load("key", "upgraded") is None


def test_a_full_disk_leaves_no_partial_entry(entry, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    cache.store("other", "source", b"more")
    assert list(entry.parent.iterdir()) == [entry]


def test_the_users_folder_serves_if_the_packages_cannot_be_written(tmp_path, monkeypatch):
    # A file in a folder's place stops the superuser too, which permissions do not.
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "cache.py"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    cache.store("key", "source", b"machine code")
    assert cache.load("key", "source") == b"machine code"
    assert len(list(tmp_path.glob("home/volfit/*"))) == 1
