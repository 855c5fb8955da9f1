"""The names that the package exports, and the direction of its imports."""

import ast
import re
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


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_attributes(paths):
    """Those that the files define, and those that they read."""
    defined, read = set(), set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            (defined if isinstance(node.ctx, ast.Store) else read).add(node.attr)
    return defined, read


@pytest.mark.parametrize(
    "part", sorted(path.name for path in PACKAGE.iterdir() if path.name != "__pycache__")
)
def test_no_folder_uses_the_private_names_of_another(part):
    paths = [path for path in PACKAGE.rglob("*.py") if path.relative_to(PACKAGE).parts[0] == part]
    defined, read = private_attributes(paths)
    of_named_tuples = {"_replace", "_fields", "_asdict", "_make"}
    of_argparse, of_numba = (
        {"_actions", "_option_string_actions"},
        {"_cache", "_rebuild", "_reduce"},
    )
    assert read - defined - of_named_tuples - of_argparse - of_numba == set()
    names = [name.split(".") for path in paths for name in imports(path)]
    foreign = [name for name in names if name[0] == "volfit" and name[1:2] != [part]]
    assert [name for name in foreign if any(map(is_private, name))] == []


def test_the_users_warning_filters_outlast_the_loading_of_statsmodels():
    code = (
        "import warnings, volfit; warnings.simplefilter('error', UserWarning); "
        "volfit.GARCH(volfit.datasets.load_returns('dem2gbp')).fit(maxiter=1)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode
    assert "ConvergenceWarning: The fit did not converge" in run.stderr


def test_no_file_loads_statsmodels_without_keeping_the_users_filters_first():
    bare = re.compile(r"^(from|import) statsmodels", re.MULTILINE)
    assert [path for path in PACKAGE.rglob("*.py") if bare.search(path.read_text("utf-8"))] == []
