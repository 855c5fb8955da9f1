"""Each variance equation as it is printed: slow loops that share nothing with the package.

A function takes the residuals e, the initial variance v0, the parameters by name and the model's
options, and gives the conditional variances.
"""

import math
import re

import numpy as np
from scipy import special


def lags(params, name):
    """The pairs of lag and weight among parameters such as ``alpha[2]``."""
    matches = (re.fullmatch(rf"{name}\[(\d+)\]", key) for key in params)
    return [(int(match[1]), params[match[0]]) for match in matches if match]


def past(series, t, before):
    return series[t] if t >= 0 else before


def garch(e, v0, params, intercepts=None, **options):
    h, squares, falls = [], e**2, e**2 * (e < 0)
    for t in range(len(e)):
        h.append(
            (params["omega"] if intercepts is None else intercepts[t])
            + sum(alpha * past(squares, t - i, v0) for i, alpha in lags(params, "alpha"))
            + sum(gamma * past(falls, t - k, v0 / 2) for k, gamma in lags(params, "gamma"))
            + sum(beta * past(h, t - j, v0) for j, beta in lags(params, "beta"))
        )
    return np.array(h)


def igarch(e, v0, params, intercepts=None, q=1, **options):
    others = sum(weight for _, weight in lags(params, "alpha") + lags(params, "beta"))
    return garch(e, v0, params | {f"beta[{q}]": 1 - others}, intercepts)


def ewma(e, v0, params, lam=None):
    lam = params.get("lam", lam)
    return garch(e, v0, {"omega": 0.0, "alpha[1]": 1 - lam, "beta[1]": lam})


def harch(e, v0, params, intercepts=None, **options):
    squares = e**2
    intercepts = np.full(len(e), params["omega"]) if intercepts is None else intercepts
    return intercepts + [
        sum(
            alpha * np.mean([past(squares, t - i, v0) for i in range(1, span + 1)])
            for span, alpha in lags(params, "alpha")
        )
        for t in range(len(e))
    ]


def ngarch(e, v0, params, intercepts=None):
    alpha, gamma, beta = params["alpha"], params["gamma"], params["beta"]
    h, carried = [], (alpha * (1 + gamma**2) + beta) * v0
    for t in range(len(e)):
        h.append((params["omega"] if intercepts is None else intercepts[t]) + carried)
        carried = alpha * (e[t] - gamma * math.sqrt(h[t])) ** 2 + beta * h[t]
    return np.array(h)


def egarch(e, v0, params, intercepts=None, **options):
    log_h, z = [], []
    for t in range(len(e)):
        log_h.append(
            (params["omega"] if intercepts is None else intercepts[t])
            + sum(
                alpha * (abs(past(z, t - i, 0.0)) - math.sqrt(2 / math.pi))
                for i, alpha in lags(params, "alpha")
            )
            + sum(gamma * past(z, t - k, 0.0) for k, gamma in lags(params, "gamma"))
            + sum(beta * past(log_h, t - j, math.log(v0)) for j, beta in lags(params, "beta"))
        )
        z.append(e[t] / math.exp(log_h[t] / 2))
    return np.exp(log_h)


def aparch(e, v0, params, intercepts=None, averaged=True, **options):
    delta, s = params["delta"], []
    start = v0 ** (delta / 2)
    terms = {
        i: alpha * (abs(e) - params.get(f"gamma[{i}]", 0.0) * e) ** delta
        for i, alpha in lags(params, "alpha")
    }
    before = {i: terms[i].mean() if averaged else a * start for i, a in lags(params, "alpha")}
    for t in range(len(e)):
        s.append(
            (params["omega"] if intercepts is None else intercepts[t])
            + sum(past(term, t - i, before[i]) for i, term in terms.items())
            + sum(beta * past(s, t - j, start) for j, beta in lags(params, "beta"))
        )
    return np.array(s) ** (2 / delta)


def figarch(e, v0, params, truncation=1000, **options):
    phi, beta, k = params.get("phi", 0.0), params.get("beta", 0.0), np.arange(truncation + 1)
    difference = special.binom(params["d"], k) * (-1.0) ** k
    weights = -np.convolve(np.convolve([1, -phi], difference), beta**k)[1 : truncation + 1]
    squares = np.append(np.full(truncation, v0), e**2)
    sums = [weights[::-1] @ squares[t : t + truncation] for t in range(len(e))]
    return params["omega"] / (1 - beta) + np.array(sums)


def component(e, v0, params, intercepts=None):
    omega, alpha, beta, rho, phi = (params[n] for n in ("omega", "alpha", "beta", "rho", "phi"))
    trend = square = last = v0
    h = []
    for t, resid in enumerate(e):
        intercept = omega if intercepts is None else intercepts[t]
        new_trend = intercept + rho * trend + phi * (square - last)
        h.append(new_trend + alpha * (square - trend) + beta * (last - trend))
        trend, square, last = new_trend, resid**2, h[-1]
    return np.array(h)


def power_arch(e, v0, params):
    a, b, q = params.values()
    return (a + b * np.append(v0 ** (q / 2), abs(e[:-1]) ** q)) ** (2 / q)


def nonlinear(e, v0, params, form="absolute", power=3):
    a, b, c, power = params["a"], params["b"], params["c"], params.get("power", power)
    h = [v0]
    for resid in e[:-1]:
        if form == "signed":
            h.append(a + b * resid**power + c * h[-1])
        else:
            h.append(a + b * abs(resid) ** power + h[-1] - c * h[-1] ** (power / 2))
    return np.array(h)


def score_driven(e, v0, params, intercepts=None, measure=None, starts_at_v0=False, **options):
    nu, h = params.get("nu", 6), []
    components = {i: 0.0 for i, _ in lags(params, "phi")}
    if starts_at_v0:
        components[1] = math.log(v0) - params["omega"]
    for t, resid in enumerate(e):
        omega = params["omega"] if intercepts is None else intercepts[t]
        h.append(math.exp(omega + sum(components.values())))
        z, u = resid / math.sqrt(h[t]), 0.0
        v = -z * math.sqrt((nu + 1) / (nu - 2 + z**2))
        if measure is not None and measure[t] > 0:
            d = math.log(measure[t]) - math.log(h[t]) - params["offset"]
            u = d / math.sqrt(1 + d**2 / 9)
        for i, c in components.items():
            phi, kappa, gamma = (params[f"{name}[{i}]"] for name in ("phi", "kappa", "gamma"))
            news = kappa * (v**2 - 1) + gamma * v + params.get(f"lambda[{i}]", 0.0) * u
            components[i] = phi * c + news
    return np.array(h)


def kernel_mean(kernel, x, t):
    """The mean of x[0..t-1], with kernel[0] on the latest."""
    return kernel[:t] @ x[:t][::-1] / kernel[:t].sum()


def q_kernel(e, v0, params, timescale=1, leverage=False):
    q, lag = params["q_m"], np.arange(len(e)) / params.get("timescale", timescale)
    kernel = np.exp(-lag) if q == 1 else np.maximum(1 + (q - 1) * lag, 0) ** (1 / (1 - q))
    x = np.append(v0, e**2 * (1 - params.get("gamma", 0.0) * np.sign(e)))
    means = np.array([kernel_mean(kernel, x, t) for t in range(1, len(e) + 1)])
    return params["a"] + params["b"] * means


def threshold_memory(e, v0, params, normalize="all"):
    a, b, threshold, window = params.values()
    window, x = int(window), np.append(v0, e**2)
    # Row s holds the W squares up to and including x[s]; row -1 is before the sample.
    last = np.array([[past(x, s - j, v0) for j in range(window)] for s in range(len(x))])
    agitated = last.mean(axis=1) >= threshold
    kernel, h = np.exp(-np.arange(len(x)) / window), []
    for t in range(1, len(x)):
        total = 0.0
        if agitated[t - 1]:
            similarity = last[: t - 1] @ last[t - 1]  # of the steps s = 1, …, t - 1
            total = (similarity if normalize == "all" else similarity[agitated[1:t]]).sum()
        if total > 0:
            h.append(a + b * (similarity / total * agitated[1:t]) @ x[1:t])
        else:
            h.append(a + b * kernel_mean(kernel, x, t))
    return np.array(h)


def lag_weights(w, count):
    weights = [(1 - j / (count + 1)) ** (w - 1) for j in range(1, count + 1)]
    return np.array(weights) / sum(weights)


def midas_product(e, tau, params, v0, first_g=None):
    """Tau times the short-run part."""
    alpha, gamma, beta = params["alpha"], params.get("gamma", 0.0), params["beta"]
    intercept = 1 - alpha - gamma / 2 - beta
    g = [first_g or intercept + (alpha + gamma / 2 + beta) * v0 / tau[0]]
    for shock, level in zip(e[:-1], tau, strict=False):
        g.append(intercept + (alpha + gamma * (shock < 0)) * shock**2 / level + beta * g[-1])
    return np.array(tau) * g


def midas(e, v0, params, months=None, lags=36, o=1):
    months = np.arange(len(e)) // 22 if months is None else months
    phi, tau = lag_weights(params["w"], lags), {}
    for month in set(months):
        earlier = (e[months == month - j] for j in range(1, lags + 1))
        realized = [np.mean(each**2) if len(each) else v0 for each in earlier]
        tau[month] = math.exp(params["m"] + params["theta"] * math.log(phi @ realized))
    return midas_product(e, [tau[month] for month in months], params, v0)


VARIANCES = {
    "GARCHMIDAS": midas,
    "ARCH": garch,
    "GARCH": garch,
    "GJRGARCH": garch,
    "IGARCH": igarch,
    "EWMA": ewma,
    "HARCH": harch,
    "NGARCH": ngarch,
    "EGARCH": egarch,
    "APARCH": aparch,
    "FIGARCH": figarch,
    "ComponentGARCH": component,
    "ScoreDriven": score_driven,
    "PowerARCH": power_arch,
    "NonlinearGARCH": nonlinear,
    "QKernelARCH": q_kernel,
    "ThresholdMemoryARCH": threshold_memory,
}


def plain_variance(case, e, v0, **extra):
    """The case's variances at its own parameters."""
    params = dict(zip(case(mean="zero").param_names, case.variance_params, strict=True))
    return VARIANCES[case.model](np.asarray(e), v0, params, **case.options, **extra)
