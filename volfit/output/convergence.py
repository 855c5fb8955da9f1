"""The warning of a search that did not converge. It has a file, for statsmodels is slow to load."""

from volfit.output.notes import FitWarning
from volfit.output.warning_filters import users_filters_first

with users_filters_first():
    from statsmodels.tools import sm_exceptions


class ConvergenceWarning(FitWarning, sm_exceptions.ConvergenceWarning):
    """A `FitWarning` that filters for statsmodels' own class catch too."""
