"""The names that the package exports, and the direction of its imports."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import volfit

PACKAGE = Path(volfit.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("name", volfit.__all__)
def test_each_exported_name_loads_and_is_documented(name):
    assert getattr(volfit, name).__doc__
    assert name in dir(volfit)


def test_type_checkers_see_the_names_that_load_lazily():
    seen = {name.rpartition(".")[2] for name in imports(PACKAGE / "__init__.py")}
    assert set(volfit.__all__) <= seen


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'GARHC'"):
        _ = volfit.GARHC


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, volfit; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "pandas", "scipy", "statsmodels"} & set(loaded.stdout.split())


def test_the_api_imports_no_model():
    found = {name for path in (PACKAGE / "api").glob("*.py") for name in imports(path)}
    assert "volfit.inputs.sample.Sample" in found
    assert not [name for name in found if name.startswith("volfit.models")]
