"""The manual is true: its examples run and print what it shows, and its site builds.

A page's blocks run in order, in one namespace and an empty folder:

- ``python`` is run, and ``py`` is not;
- ``output`` must be what the block before it printed;
- of ``sh``, the lines that start with ``volfit`` are run, beside the files ``prices.csv`` and
  ``holdings.csv``.
"""

import doctest
import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import volfit
from volfit.cli import main
from volfit.cli.parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
#: Commands that take too long to run here, so that only their flags are checked.
SLOW = re.compile(r"volfit (replicate|calibrate .*(QKernel|Threshold)|compare wti)", re.IGNORECASE)


def blocks(page):
    """Each block's language and text, and the line that its text starts on."""
    text = page.read_text(encoding="utf-8")
    for match in FENCED.finditer(text):
        yield match[1], match[2], text.count("\n", 0, match.start(2)) + 1


def commands(page):
    scripts = (text for language, text, _ in blocks(page) if language == "sh")
    lines = (line for text in scripts for line in text.replace("\\\n", "").splitlines())
    return [line for line in lines if line.startswith("volfit ")]


def pages_where(has_examples):
    return pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda p: p.name)


def documented_modules():
    for path in sorted((ROOT / "volfit").rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pages_where(lambda page: any(language == "python" for language, _, _ in blocks(page)))
@pytest.mark.usefixtures("empty_folder")
def test_examples_run_and_print_what_the_page_shows(page, capsys):
    namespace, printed = {"__name__": "__main__"}, ""
    for language, text, line in blocks(page):
        if language == "python":
            # Blank lines ahead make a traceback name the line of the page.
            exec(compile("\n" * (line - 1) + text, str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "output":
            assert printed.split() == text.split(), f"{page.name}:{line} should be\n{printed}"


@pages_where(commands)
@pytest.mark.usefixtures("empty_folder")
def test_commands_succeed(page, capsys):
    volfit.datasets.load_prices("sp500").iloc[-1201:].rename("Close").to_csv("prices.csv")
    Path("holdings.csv").write_text("name,shares\nprices,100\n")
    for line in commands(page):
        arguments = shlex.split(line, comments=True)[1:]
        if SLOW.match(line):
            assert build_parser().parse_args(arguments).command == arguments[0]
        else:
            assert main(arguments) == 0, f"{line}\n{capsys.readouterr().err}"


@pytest.mark.parametrize("name", list(documented_modules()))
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


def test_the_table_of_contents_lists_every_page():
    linked = re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/index.md").read_text(encoding="utf-8"))
    assert {each.name for each in PAGES[1:]} - {"index.md"} <= set(linked)


def test_the_site_builds_without_warnings_and_has_every_public_name(tmp_path):
    pytest.importorskip("mkdocstrings")
    command = ["mkdocs", "build", "--strict", "-f", ROOT / ".mkdocs.yml", "-d", tmp_path]
    built = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr

    public = set()
    for name in volfit.__all__:
        members = getattr(getattr(volfit, name), "__all__", None)
        public |= {f"{name}.{member}" for member in members} if members else {name}
    reference = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert public <= set(re.findall(r'id="volfit\.([\w.]+)"', reference))
