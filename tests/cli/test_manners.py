"""Errors, warnings, files and pipes."""

import inspect
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import volfit
from volfit.api.registry import BUILT_IN
from volfit.cli import console, flags, output
from volfit.cli.parser import build_parser
from volfit.distributions.registry import DISTRIBUTIONS
from volfit.numerics.jit import kernel

COMMANDS = "fit compare forecast calibrate simulate backtest facts report replicate"
AMBIGUOUS = "Date,Close\n01/02/2024,100\n02/02/2024,101\n05/02/2024,99\n"


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from volfit.cli.parser import build_parser; build_parser().format_help();"
        "print({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_no_arguments_print_the_help(run):
    assert run("") == run("--help")


def test_the_value_at_risk_names_its_level_beside_another(run, returns):
    outcome = run("forecast prices.csv --steps 1 --level 0.95")
    assert re.search(r"95% interval.*value_at_risk 99%", outcome.out, re.S)
    assert "at 99%; for 95% add --alpha 0.05." in outcome.err
    both = run("forecast prices.csv --steps 1 --level 0.9 --alpha 0.025")
    assert "value_at_risk 97.5%" in both.out
    assert "--alpha" not in both.err
    assert ",value_at_risk," in run("forecast prices.csv --steps 1 --format csv").out


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("forecast prices.csv --plot-volatility", "volatility a step, % --"),
        ("forecast dem2gbp --plot", "(taking 1 as 1%)"),
        ("fit prices.csv --kind levels --plot", "in the series' units"),
    ],
)
def test_a_picture_guesses_its_units_only_if_the_reading_left_them_open(run, returns, line, label):
    assert run(f"{line} picture.svg").status == 0
    picture = Path("picture.svg").read_text()
    assert label in picture
    assert ("taking" in picture) == ("taking" in label)


def test_the_spellings_of_arch_and_statsmodels(run, returns):
    theirs = run("fit prices.csv --dist StudentsT --mean Zero --cov-type HAC")
    assert theirs == run("fit prices.csv --dist t --mean zero --cov-type hac")
    assert theirs.status == 0


def test_horizon_is_steps(run, returns):
    assert len(run("forecast prices.csv --horizon 3 --format json").json["rows"]) == 3
    assert "given twice" in run("forecast prices.csv --horizon 3 --steps 3").err


def test_a_ranking_of_normal_errors_says_so_in_each_format(run, returns):
    line = "compare prices.csv -m ARCH,GARCH"
    assert "try --dist t" in run(line).out.splitlines()[1]
    assert "try --dist t" in run(f"{line} --format csv").err
    assert "try --dist t" in run(f"{line} --format json").json["notes"][0]
    assert "errors are normal" not in str(run(f"{line} --dist normal,t"))


def test_the_parsers_lists_are_the_librarys():
    assert volfit.datasets.NAMES == flags.DATA_SETS
    assert tuple(DISTRIBUTIONS) == flags.DISTRIBUTIONS
    calibrated = {name for name in BUILT_IN if hasattr(getattr(volfit, name), "calibrate")}
    assert set(flags.CALIBRATED.split(", ")) == calibrated
    assert ["path", *flags.READER] == list(inspect.signature(volfit.read_returns).parameters)


@pytest.mark.parametrize("command", COMMANDS.split())
def test_the_examples_of_the_help_and_the_manual_parse(run, command):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    for text in (run(f"{command} --help").out, manual):
        examples = re.findall(rf"^ *volfit ({command} .*)", text, re.MULTILINE)
        assert {build_parser().parse_args(shlex.split(each)).command for each in examples} == {
            command
        }


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (AMBIGUOUS, "--dayfirst"),
        (AMBIGUOUS, "--monthfirst"),
        ("Date,A b,kind=x\n2024-01-01,1,2\n2024-01-02,2,3\n", "--column 'A b'"),
        ("Date,Close\n2024-01-01,1\n2024-01-02,0\n2024-01-03,2\n", "--nonpositive drop"),
        ("Date,Close\n2024-01-01,1\n2024-01-02,0\n2024-01-03,2\n", "--kind levels"),
        ("Date,Close\n2024-01-01,1\n2024-01-02,2\n2024-01-02,3\n", "--repeated last"),
        ("Date,Close\n2024-01-01,1\n2024-01-02,x\n2024-01-03,3\n", "--unreadable drop"),
        ("Date,Close\nday 1,1\nday 2,2\n", "--no-dates"),
        ("Date;Close\n2024-01-01;987\n2024-01-02;1,345\n", "--decimal ,"),
    ],
    ids=lambda value: value if value.startswith("--") else "",
)
def test_the_flag_that_an_error_names_settles_it(run, content, remedy):
    Path("date_format=1.csv").write_text(content)
    error = run("fit date_format=1.csv").err
    assert error.startswith("volfit: error: date_format=1.csv: ")
    assert remedy in error
    assert ("'kind=x'" in error) == ("kind=x" in content)
    assert "returns are too few" in run(f"fit date_format=1.csv {remedy}").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nothing.csv", "neither a file nor a bundled series"),
        ("fit sp500 --steps 3", "unrecognized arguments: --steps 3; see volfit fit --help"),
        ("fit sp500 -m ARCH -m GARCH", "--model is given twice"),
        ("fit sp500 --dayfirst --monthfirst", "--monthfirst contradicts --dayfirst"),
        ("fit sp500 --column Close", "--column does not apply to a bundled series"),
        ("fit dem2gbp --start 1990", "--start does not apply to a series without dates"),
        ("fit sp500 --start 1/2/2000", "--start must be a date such as"),
        ("fit sp500 --start 2030", "no returns lie within --start and --end"),
        ("fit sp500 -m Garsh", "no model 'Garsh'; choose from"),
        ("fit sp500 --modle=ARCH", "(did you mean --model?)"),
        ("fit sp500 --distribution t", "(did you mean --dist?)"),
        ("fit sp500 --mean zreo", "(did you mean zero?)"),
        ("forcast sp500", "(did you mean forecast?)"),
        ("fit sp500 -m GJR", "(did you mean GJRGARCH?)"),
        ("fit sp500 -m 'GARCH(r=1)'", "GARCH has no option 'r'"),
        ("fit sp500 -m 'GARCH(1, p=2)'", "too many values"),
        ("fit sp500 -m 'GARCH(p=int(2))'", "is not a number, a word or a list"),
        ("fit sp500 -m 'GARCH(dist=t)' --dist ged", "give it once"),
        ("fit sp500 -m all", "takes one model"),
        ("fit sp500 --fix omega", "--fix takes NAME=NUMBER"),
        ("fit sp500 --fix rho=1", "--fix names ['rho']"),
        ("fit prices.csv --column Close --kind returns", "Pass --kind prices"),
        ("fit sp500 --plot a.gif", "must end in .png"),
        ("fit sp500 -o no/a.csv", "folder does not exist"),
        ("fit sp500 -o a.json --save ./a.json", "name the same file"),
        ("compare sp500 -m GARCH ARCH", "a list takes commas"),
        ("compare sp500 --dist normal,cauchy", "--dist must be one of"),
        ("compare fit.json", "is a saved fit"),
        ("forecast fit.json --dist t", "--dist does not apply to a saved fit"),
        ("forecast sp500 --alpha 0.99", "pass --alpha 0.01"),
        ("forecast sp500 --steps 1 --seed 1", "--seed does not apply"),
        ("forecast fit.json --steps 0", "--steps must be at least 1"),
        ("simulate", "give either DATA"),
        ("simulate --params omega=1", "--params lacks"),
        ("simulate --params omega=1 --from-end", "--from-end does not apply without DATA"),
        ("simulate fit.json --steps 100000 --repetitions 1000", "at most 500,000"),
        ("backtest prices.csv --window 1199", "--window must leave"),
        ("facts sp500 --dist t", "--dist does not apply without --model"),
        ("calibrate sp500 --q 1.4", "--q does not apply to InverseGammaFeedback"),
        ("calibrate sp500 -m GARCH", "no method of its own"),
        ("replicate arch --ftse prices.csv", "--ftse"),
    ],
)
def test_an_error_is_one_line(run, returns, line, message):
    volfit.ARCH(returns[:100]).fit().save("fit.json")
    outcome = run(line)
    assert (outcome.status in (1, 2), outcome.out) == (True, "")
    assert outcome.err.splitlines()[-1].startswith("volfit: error: ")
    assert message in outcome.err.splitlines()[-1]


@pytest.mark.parametrize("flag", ["fit -o", "fit --save", "backtest --forecasts", "report -o"])
def test_the_input_is_never_overwritten(run, returns, flag):
    before = Path("prices.csv").read_bytes()
    os.link("prices.csv", "alias.csv")
    assert "would overwrite the input" in run(f"{flag} alias.csv prices.csv").err
    assert Path("prices.csv").read_bytes() == before


def test_a_table_folds_to_fit_a_terminal_and_only_there(run, returns, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    line = "forecast prices.csv --steps 2"
    piped = run(line).out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = run(line).out
    assert max(map(len, shown.splitlines())) <= 60 < max(map(len, piped.splitlines()))
    assert set(shown.split()) == set(piped.split())
    assert (piped.count("2018-12-10"), shown.count("2018-12-10")) == (1, 3)
    run(f"{line} -o table.txt")
    assert Path("table.txt").read_text() == piped


def test_a_failure_leaves_the_earlier_output(run):
    Path("table.csv").write_text("earlier")
    assert run("facts sp500 --start 2018 -o table.csv").status == 1
    assert Path("table.csv").read_text() == "earlier"


def test_a_warning_is_one_line(run, returns):
    returns.where(np.arange(len(returns)) % 3 == 0, 0).rename("return").to_csv("stale.csv")
    outcome = run("fit stale.csv --dist t")
    assert outcome.status == 0
    assert "volfit: warning: 67% of the returns are exactly zero." in outcome.err
    assert ".py" not in outcome.err


def test_names_stay_text(run, returns):
    returns.rename("\x1b[2Jreturn").to_csv("named.csv")
    outcome = run("forecast named.csv --steps 1")
    assert outcome.out.startswith("?[2Jreturn: forecast")
    table = pd.DataFrame({"value": [-1.5]}, pd.Index(["=1+1"], name="name"))
    assert output.as_csv(table) == "name,value\n'=1+1,-1.5\n"


def test_compiling_is_announced_once(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    first, second = kernel(lambda x: x + 1), kernel(lambda x: x + 2)
    with console.compiling_notice():
        first(1), second(1)
    assert capsys.readouterr().err == console.COMPILING + "\n"
    with console.compiling_notice():
        first(2)
    assert capsys.readouterr().err == ""


def test_an_interrupt_is_quiet(run, monkeypatch):
    def interrupt(name):
        raise KeyboardInterrupt

    monkeypatch.setattr(volfit.datasets, "load_returns", interrupt)
    assert run("fit sp500") == (130, "", "")


def test_a_closed_pipe_is_quiet():
    line = "-m volfit simulate -m ARCH --params mu=0,omega=1,alpha[1]=0.5"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *line.split()], text=True, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read().replace(console.COMPILING, "").strip() == ""
    assert process.returncode == 141


def test_what_the_terminal_cannot_encode_is_escaped(run, returns, monkeypatch):
    returns.rename("終値 return").to_csv("named.csv")
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    for form in ("table", "csv", "json"):
        assert run(f"forecast named.csv --steps 1 --format {form}").status == 0
    assert rb"\u7d42\u5024 return: forecast" in streams["stdout"].buffer.getvalue()
