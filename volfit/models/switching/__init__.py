"""Markov-switching GARCH: the equations, Hamilton's likelihood, its search, and the model."""

from volfit.models.switching.model import MarkovSwitchingGARCH

__all__ = ["MarkovSwitchingGARCH"]
