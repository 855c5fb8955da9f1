"""rugarch 1.5-6 as an oracle: its distributions, its fits, and the manual's table of its names."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import sp500
from volfit.distributions.registry import DISTRIBUTIONS

DISTS = {
    "norm": "normal",
    "std": "t",
    "sstd": "skewt",
    "sged": "skewged",
    "jsu": "jsu",
    "nig": "nig",
}
MODELS = {"sGARCH": volfit.GARCH, "gjrGARCH": volfit.GJRGARCH, "eGARCH": volfit.EGARCH}
IN_MEAN = {"": None, "M1": "volatility", "M2": "variance"}
NAMES = {"alpha1": "alpha[1]", "beta1": "beta[1]", "gamma1": "gamma[1]"}
NAMES |= {"shape": "nu", "archm": "in_mean"}
MEAN_ABS = np.sqrt(2 / np.pi)
CASES = [
    *(f"{x}/sGARCH/{y}" for x in ("dmbp", "nasdaq") for y in ("norm", "std", "sstd", "jsu", "nig")),
    *(f"nasdaq/{x}/{y}" for x in ("gjrGARCH", "eGARCH") for y in ("sstd", "jsu", "nig")),
    *(f"sp500ret_pct/sGARCH-{x}/{y}" for x in ("M1", "M2") for y in ("norm", "std")),
    *(f"dmbp/sGARCH-{x}/norm" for x in ("M1", "M2")),
]


def our_skew(dist, skew):
    return (skew**2 - 1) / (skew**2 + 1) if dist == "sstd" else skew


@pytest.fixture
def fits(reference_data):
    table = pd.read_csv(reference_data / "peers" / "rugarch_fits.csv")
    groups = table.groupby(table["case"].str.removeprefix("rugarch/"))
    return {case: rows.set_index("name")["value"] for case, rows in groups}


def series(folder, name):
    if name == "dmbp":
        return volfit.datasets.load_returns("dem2gbp")
    file, factor = ("sp500ret", 100) if name == "sp500ret_pct" else (name, 1)
    return factor * pd.read_csv(folder / "peers" / f"{file}.csv").iloc[:, 1]


def translated(theirs, process, dist):
    """Their estimates as our parameters, and the v0 that gives their first variance."""
    p = theirs.drop(["loglike", "sigma_first", "sigma_last"]).rename(NAMES).to_dict()
    first = theirs["sigma_first"] ** 2
    if "skew" in p:
        p["skew"] = our_skew(dist, p["skew"])
    if process != "eGARCH":
        return p, (first - p["omega"]) / (p["alpha[1]"] + p.get("gamma[1]", 0) / 2 + p["beta[1]"])
    p["alpha[1]"], p["gamma[1]"] = p["gamma[1]"], p["alpha[1]"]
    p["omega"] += p["alpha[1]"] * (
        MEAN_ABS - sum(DISTRIBUTIONS[DISTS[dist]](p["nu"], p["skew"]).half_moments(1))
    )
    return p, np.exp((np.log(first) - p["omega"] + p["alpha[1]"] * MEAN_ABS) / p["beta[1]"])


def test_every_row_of_the_distributions(reference_data):
    table = pd.read_csv(reference_data / "peers" / "rugarch_laws.csv")
    assert len(table) == 24
    for row in table.itertuples():
        model = volfit.ARCH(sp500(50), mean="zero", dist=DISTS[row.law])
        forecast = model.filter([1, 0, row.shape, our_skew(row.law, row.skew)]).get_forecast()
        assert_allclose(forecast.pdf(row.x), row.pdf, rtol=1e-12)
        assert_allclose(forecast.cdf(row.x), row.cdf, atol=1e-8)  # they integrate the NIG roughly


def test_no_fit_is_left_out(fits):
    assert set(fits) == {*CASES, "spyreal/realGARCH11/norm"}


@pytest.mark.parametrize("case", CASES)
def test_fits_differ_only_by_the_initial_variance(case, fits, reference_data):
    name, process, premium, dist = re.fullmatch(r"(\w+)/(\w+)-?(\w*)/(\w+)", case).groups()
    theirs, returns = fits[case], series(reference_data, name)
    params, v0 = translated(theirs, process, dist)
    options = {"dist": DISTS[dist], "in_mean": IN_MEAN[premium]}

    model = MODELS[process](returns, initial_variance=v0, **options)
    same = model.filter(params)
    assert same.llf == pytest.approx(theirs["loglike"], abs=2e-6)
    ends = same.conditional_volatility.iloc[[0, -1]]
    assert_allclose(ends, theirs[["sigma_first", "sigma_last"]], rtol=1e-7)

    ours = MODELS[process](returns, **options).fit()
    assert ours.converged
    assert ours.llf >= ours.model.loglike(params)
    assert ((ours.params - same.params).abs() < 0.1 * ours.bse).all()


def rows_of_the_manual():
    """The names in the right-hand column of its table of rugarch."""
    page = (Path(__file__).parents[2] / "docs" / "coming-from.md").read_text(encoding="utf-8")
    table = page.partition("## rugarch")[2].partition("\n## ")[0]
    cells = [line.split("|")[2] for line in table.splitlines() if line.startswith("| `")]
    return [name for cell in cells for name in re.findall("`(.+?)`", cell)]


def test_every_name_in_the_manuals_table_exists():
    result = volfit.GARCH(sp500(200), dist="jsu").fit()
    known = {*inspect.signature(volfit.GARCH).parameters, *result.params.index}
    names = rows_of_the_manual()
    assert len(names) > 35
    for name in names:
        if name.startswith('"'):
            assert name.strip('"') in DISTRIBUTIONS
        elif "=" in name:
            option, value = name.split("=")
            assert option in volfit.GARCH(**{option: ast.literal_eval(value)}).internal.options
        elif name not in known:
            first, *rest = name.removesuffix("()").split(".")
            owner = next(each for each in (volfit, result, result.model) if hasattr(each, first))
            assert reduce(getattr, [first, *rest], owner) is not None
