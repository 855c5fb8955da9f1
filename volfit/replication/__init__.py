"""Recompute the headline numbers of the five papers behind volfit, and draw their main figures."""

from volfit.replication._run import PAPERS, replicate
from volfit.replication._run import TOO_SHORT as TOO_SHORT

__all__ = ["PAPERS", "replicate"]
