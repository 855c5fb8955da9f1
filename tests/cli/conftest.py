import json
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

import volfit
from volfit.cli import console, main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda token: pytest.fail(f"{token} in JSON"))

    def column(self, name):
        return [row[name] for row in self.json["rows"]]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return Outcome(status, out, err.replace(console.COMPILING + "\n", ""))

    return run


@pytest.fixture
def returns(run):
    """The returns of prices.csv, which this writes."""
    prices = volfit.datasets.load_prices("sp500").iloc[-1201:]
    prices.rename("Close").to_csv(Path("prices.csv"))
    return volfit.read_returns("prices.csv")
