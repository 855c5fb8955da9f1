"""The distributions, by the name that `dist` gives them."""

from volfit.distributions.base import Distribution
from volfit.distributions.ged import GeneralisedError
from volfit.distributions.johnson import JohnsonSU
from volfit.distributions.nig import NormalInverseGaussian
from volfit.distributions.normal import Normal
from volfit.distributions.skewed_ged import SkewedGeneralisedError
from volfit.distributions.skewed_t import SkewedT
from volfit.distributions.student import StudentT

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "t": StudentT,
    "skewt": SkewedT,
    "ged": GeneralisedError,
    "skewged": SkewedGeneralisedError,
    "jsu": JohnsonSU,
    "nig": NormalInverseGaussian,
}
