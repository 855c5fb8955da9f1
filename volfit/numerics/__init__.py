"""Compilation and numerical tools that know nothing of volatility."""
