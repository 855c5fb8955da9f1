"""Simulated panels, and DCC as a plain loop that shares nothing with volfit's."""

import numpy as np
import pandas as pd
from scipy import stats


def simulated(days=600, size=3, a=0.04, b=0.92, rho=0.5, seed=0):
    """Decimal log returns with GARCH margins."""
    rng = np.random.default_rng(seed)
    q = target = rho + (1 - rho) * np.eye(size)
    variance, rows = np.full(size, 1e-4), []
    for _ in range(days):
        z = np.linalg.cholesky(q) @ rng.standard_normal(size) / np.sqrt(np.diag(q))
        rows.append(np.sqrt(variance) * z)
        variance = 5e-6 + 0.1 * rows[-1] ** 2 + 0.85 * variance
        q = (1 - a - b) * target + a * np.outer(z, z) + b * q
    names = [f"S{i}" for i in range(size)]
    return pd.DataFrame(rows, pd.bdate_range("2015-01-01", periods=days, name="Date"), names)


def with_holes(returns, share=0.05, seed=1):
    """Random holidays, with the next return spanning each; the first asset also lists late."""
    prices = returns.cumsum()
    is_open = np.random.default_rng(seed).random(returns.shape) > share
    is_open[-1] = True
    is_open[: len(returns) // 3, 0] = False
    return prices.where(is_open).apply(lambda price: price.dropna().diff()).dropna(how="all")


def normalised(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def plain_correlations(z, a, b, g=0.0, corrected=False, target=None):
    """R for each row of z and the next."""
    n = np.minimum(z, 0)
    negative, scales = n.T @ n / len(z), [np.ones(z.shape[1])]
    for row, falls in zip(z, n, strict=True):
        q = scales[-1] ** 2
        q = 1 - a - b - g * np.diag(negative) + (a * row**2 + g * falls**2 + b) * q
        scales.append(np.sqrt(q) if corrected else scales[0])
    x = z * scales[:-1]
    q = target = normalised(x.T @ x) if target is None else target
    found = [target]
    for row in x:
        falls = np.minimum(row, 0)
        q = (1 - a - b) * target + a * np.outer(row, row) + b * q
        q += g * (np.outer(falls, falls) - negative)
        found.append(normalised(q))
    return np.array(found)


def plain_density(z, correlation, nu=np.inf):
    if nu == np.inf:
        return stats.multivariate_normal(cov=correlation).logpdf(z)
    return stats.multivariate_t(shape=correlation * (nu - 2) / nu, df=nu).logpdf(z)


def matrices(frame):
    return frame.to_numpy().reshape(-1, frame.shape[1], frame.shape[1])
