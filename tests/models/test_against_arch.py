"""Every model and distribution that arch also has, at equal parameters and presample values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.catalogue import CASES, every_dist, over, sp500

arch = pytest.importorskip("arch.univariate")

ORDERS = {"p": 1, "o": 1, "q": 1}
PROCESSES = {
    "ARCH": lambda **options: arch.ARCH(**options),
    "GARCH": lambda **options: arch.GARCH(**options),
    "GJRGARCH": lambda **options: arch.GARCH(**ORDERS | options),
    "EGARCH": lambda **options: arch.EGARCH(**ORDERS | options),
    "APARCH": lambda **options: arch.APARCH(**ORDERS | options),
    "FIGARCH": lambda **options: arch.FIGARCH(**options),
    "HARCH": lambda lags=(1, 5, 22): arch.HARCH(list(lags)),
    "EWMA": lambda lam=None: arch.EWMAVariance(lam),
}
DISTRIBUTIONS = {
    "normal": arch.Normal,
    "t": arch.StudentsT,
    "skewt": arch.SkewStudent,
    "ged": arch.GeneralizedError,
}
SHARED = [case for case in CASES if case.model in PROCESSES]


def peer(case, returns, dist):
    process = PROCESSES[case.model](**case.options)
    return arch.ConstantMean(
        returns, volatility=process, distribution=DISTRIBUTIONS[dist](), rescale=False
    )


@over(SHARED)
@every_dist
def test_equal_log_likelihood(case, dist):
    returns, params = 100 * sp500(2000), case.params(dist)
    theirs = peer(case, returns, dist).fix(params)
    ours = case(returns, dist=dist, initial_variance="backcast").filter(params)
    assert_allclose(ours.conditional_volatility, theirs.conditional_volatility, rtol=1e-10)
    assert ours.llf == pytest.approx(theirs.loglikelihood, abs=1e-8)


@over(case for case in SHARED if case.model not in ("EGARCH", "APARCH"))
def test_equal_variance_forecasts(case):
    returns, params = 100 * sp500(2000), case.params()
    theirs = peer(case, returns, "normal").fix(params).forecast(horizon=30).variance.iloc[-1]
    ours = case(returns, initial_variance="backcast").forecast(params, 30)["variance"]
    assert_allclose(ours, theirs, rtol=1e-9)


@over(case for case in SHARED if not case.options)
def test_the_fit_is_at_least_as_high_as_the_peers(case):
    returns = 100 * sp500(1000)
    theirs = peer(case, returns, "t").fit(disp="off", show_warning=False)
    model = case(returns, dist="t", initial_variance="backcast")
    assert np.isfinite(at_theirs := model.loglike(theirs.params.to_numpy()))
    # The peer's limit on persistence is 1, give or take its optimiser's slack; ours is below 1.
    assert model.fit().llf > at_theirs - 1e-3
