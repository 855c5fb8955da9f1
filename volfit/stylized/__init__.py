"""Stylised facts of a series: tails, memory, spectra and goodness of fit.

Every estimator takes an array or a Series and returns a `Statistic`, whose standard errors come
from a jackknife over ten consecutive blocks and so allow for dependence.
"""

from volfit.stylized._aggregation import aggregated_density, aggregated_kurtosis
from volfit.stylized._chi_square import inverse_variance_test
from volfit.stylized._correlation import autocorrelation_decay, spectrum
from volfit.stylized._distances import kl_distance, ks_distance
from volfit.stylized._facts import compare_facts, facts
from volfit.stylized._q_gaussian import fit_generalized as fit_generalized
from volfit.stylized._q_gaussian import generalized_q_gaussian, q_gaussian
from volfit.stylized._tails import density_exponent, gumbel, hill
from volfit.stylized._tails import hill_exponent as hill_exponent
from volfit.stylized.estimates import Comparison, Statistic
from volfit.stylized.fluctuations import dfa, hurst, multifractal_dfa

Estimate = Statistic
"""Another name for `Statistic`."""

__all__ = [
    "Comparison",
    "Estimate",
    "Statistic",
    "aggregated_density",
    "aggregated_kurtosis",
    "autocorrelation_decay",
    "compare_facts",
    "density_exponent",
    "dfa",
    "facts",
    "generalized_q_gaussian",
    "gumbel",
    "hill",
    "hurst",
    "inverse_variance_test",
    "kl_distance",
    "ks_distance",
    "multifractal_dfa",
    "q_gaussian",
    "spectrum",
]
