"""Compiled code is kept between processes, and its cache never stops or misleads a program."""

import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from volfit.numerics import cache, codegen, jit

PROGRAM = """
import logging
compiled = []
logging.basicConfig(level=logging.INFO)
logging.getLogger("volfit.compiling").addFilter(compiled.append)
from callee import FACTOR, shifted
from volfit.numerics.jit import kernel

@kernel
def changed(x):
    return FACTOR * shifted(x)

print(changed(2), len(compiled))
"""
CALLEE = """
from volfit.numerics.jit import kernel
FACTOR = {}

@kernel
def shifted(x):
    return x + {}
"""


@pytest.mark.parametrize("by_numba", [False, True])
def test_a_cached_loop_follows_constants_and_callees_in_other_files(by_numba, tmp_path):
    (tmp_path / "program.py").write_text(
        PROGRAM.replace("(x)\n", "(round(x))\n" if by_numba else "(x)\n")
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    printed = []
    for factor, shift in ((2, 1), (2, 1), (3, 1), (3, 2)):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor, shift))
        command = [sys.executable, tmp_path / "program.py"]
        printed.append(subprocess.check_output(command, env=environment, text=True).strip())
    compilations = [1, 0, 1, 1] if by_numba else [0] * 4
    assert printed == [f"{x} {count}" for x, count in zip([6, 6, 9, 12], compilations, strict=True)]


FITS = """
import sys, volfit
returns = volfit.datasets.load_returns("dem2gbp")[:400]
for model, dist in [("GARCH", "normal"), ("APARCH", "skewt"), ("EGARCH", "ged")]:
    fit = getattr(volfit, model)(returns, dist=dist).fit()
    print(repr(fit.llf), *fit.params, *fit.bse, fit.forecast(1)["variance"].iloc[0])
"""


def test_a_first_run_needs_no_numba_and_has_the_compiled_estimates_to_the_last_bit(
    tmp_path, monkeypatch, capsys
):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "VOLFIT_COMPILE_AFTER": "inf"}
    script = FITS + "assert 'numba' not in sys.modules"
    first_run = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    monkeypatch.setenv("VOLFIT_COMPILE_AFTER", "0")
    exec(FITS)
    assert capsys.readouterr().out == first_run


def test_kernels_run_with_numba_disabled(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "callee.py").write_text(CALLEE.format(2, 1))
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, tmp_path / "program.py"]
    assert subprocess.check_output(command, env=environment, text=True).strip() == "6 0"


def extremes(x):
    return 1 / x, math.log(x), math.sqrt(x - 1), math.exp(x + 800)


def is_compiled_after_a_call(kernel):
    np.testing.assert_equal(kernel(0.0), (math.inf, -math.inf, math.nan, math.inf))
    return bool(jit._Kernel.every[kernel]._by_kinds)


def test_a_deferred_kernel_compiles_once_it_has_cost_enough_and_stays_so(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("VOLFIT_COMPILE_AFTER", "1e-9")
    monkeypatch.setattr(jit._Kernel, "spent", 0.0)
    deferred = jit.deferred_kernel(extremes)
    assert [is_compiled_after_a_call(deferred) for _ in range(2)] == [False, True]
    monkeypatch.setenv("VOLFIT_COMPILE_AFTER", "inf")
    assert is_compiled_after_a_call(jit.deferred_kernel(extremes))  # as in a later process


def test_the_second_process_that_wants_a_deferred_kernel_compiles_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("VOLFIT_COMPILE_AFTER")
    monkeypatch.setattr(jit._Kernel, "spent", 0.0)
    first, second = (jit.deferred_kernel(extremes) for _ in range(2))
    assert [is_compiled_after_a_call(each) for each in (first, first, second)] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize("name", ["_rebuild", "_reduce"])
def test_a_numba_without_the_private_parts_only_costs_a_compilation(name, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delattr(f"numba.core.compiler.CompileResult.{name}")
    assert [jit.kernel(lambda x: x + 1)(1) for _ in range(2)] == [2, 2]


@pytest.mark.parametrize("name", ["gammaln", "psi", "k0e", "k1e", "expm1", "erf", "ndtr"])
def test_special_functions_are_found_with_or_without_cythons_table(name, monkeypatch):
    from scipy.special import cython_special

    expected, find = getattr(special, name)(0.7), codegen._special.__wrapped__
    with monkeypatch.context() as patch:
        patch.delattr(special, name)
        assert find(name)(0.7, 0) == expected
    monkeypatch.delattr(cython_special, "__pyx_capi__")
    assert find(name)(0.7, 0) == expected


def test_code_for_another_operating_system_is_not_used(monkeypatch):
    here = codegen.platform()
    monkeypatch.setattr(codegen.llvm, "get_process_triple", lambda: "x86_64-pc-windows-msvc")
    assert codegen.platform() != here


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


def test_a_user_without_a_home_gets_no_cache_where_they_stand(monkeypatch):
    for name in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("os.path.expanduser", lambda path: path)
    assert [folder.name for folder in cache._folders()] == ["__pycache__"]
