"""GARCH-MIDAS: the equations, their likelihood, the sample with its slow series, and the model."""

from volfit.models.midas.model import GARCHMIDAS

__all__ = ["GARCHMIDAS"]
