"""Moved to `volfit.api.candidates`."""

from volfit.api.candidates import model_set as model_set
