"""The models that volfit shares with the arch package, as arch builds them."""

import warnings

import numpy as np
from arch import univariate

PROCESSES = {
    "ARCH": lambda: univariate.ARCH(1),
    "GARCH": lambda: univariate.GARCH(1, 0, 1),
    "GJRGARCH": lambda: univariate.GARCH(1, 1, 1),
    "EGARCH": lambda: univariate.EGARCH(1, 1, 1),
    "APARCH": lambda: univariate.APARCH(1, 1, 1),
    "FIGARCH": lambda: univariate.FIGARCH(1, 1),
    "HARCH": lambda: univariate.HARCH([1, 5, 22]),
    "EWMA": lambda: univariate.EWMAVariance(None),
}
DISTRIBUTIONS = {
    "normal": univariate.Normal,
    "t": univariate.StudentsT,
    "skewt": univariate.SkewStudent,
    "ged": univariate.GeneralizedError,
}


def arch_model(returns, name, dist="normal"):
    """arch's model with a constant mean; its parameters are in the order of volfit's."""
    return univariate.ConstantMean(
        returns, volatility=PROCESSES[name](), distribution=DISTRIBUTIONS[dist](), rescale=False
    )


def arch_estimate(returns, name, dist="normal"):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        fit = arch_model(returns, name, dist).fit(disp="off", show_warning=False)
    return fit.params.to_numpy()
