"""A search for the optimum that spares no effort, to compare default fits with."""

import numpy as np
from scipy import optimize

from volfit.estimation.search import MAXITER, finished, search
from volfit.estimation.soundness import flaw


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _random_values(rng, label):
    """Values, by name, that cover what any of the models' parameters can sensibly be."""
    gap = _log_uniform(rng, 2e-4, 1) if rng.random() < 0.6 else rng.uniform(0, 1)
    shock = (1 - gap) * _log_uniform(rng, 0.002, 1) * (rng.random() < 0.9)
    memory, level = 1 - gap - shock, gap * _log_uniform(rng, 0.02, 4)
    tilt, power = rng.uniform(-1, 1), _log_uniform(rng, 0.5, 4)
    values = {
        **dict.fromkeys(("omega", "a"), level),
        **dict.fromkeys(("delta", "q", "power"), power),
        **{"alpha[1]": shock, "beta[1]": memory, "gamma[1]": tilt, "gamma": tilt, "b": 1 - gap},
        **{"lam": 1 - gap, "q_m": rng.uniform(0, 2), "timescale": _log_uniform(rng, 0.1, 500)},
        **{"nu": 2 + _log_uniform(rng, 0.2, 40), "skew": rng.uniform(-0.4, 0.4)},
    }
    if label.startswith("GJR"):
        values |= {"alpha[1]": shock * (1 - tilt), "gamma[1]": 2 * shock * tilt}
    elif label.startswith("EGARCH"):
        beta = (1 - gap) * (1 if rng.random() < 0.8 else -1)
        values |= {"omega": 0.0, "beta[1]": beta, "gamma[1]": tilt * (shock + 0.05) / 2}
    elif label.startswith("HARCH"):
        shares = (1 - gap) * rng.dirichlet([0.5] * 3)
        values |= dict(zip(("alpha[1]", "alpha[5]", "alpha[22]"), shares, strict=True))
    elif label.startswith("FIGARCH"):
        d = rng.beta(0.7, 0.7)
        phi = rng.uniform(0, (1 - d) / 2 if rng.random() < 0.5 else 1 - d)
        values |= {"d": d, "phi": phi, "beta": (d + phi) * rng.beta(1, 0.5)}
    elif label.startswith("Component"):
        alpha, beta, _ = (1 - gap) * rng.dirichlet([0.5, 1, 0.5])
        values |= {"rho": 1 - gap, "alpha": alpha, "beta": beta, "phi": min(shock, beta)}
    elif label.startswith("NonlinearGARCH(signed"):
        values |= {"b": tilt * _log_uniform(rng, 1e-5, 0.003), "c": 1 - gap}
    elif label.startswith("NonlinearGARCH"):
        damping = _log_uniform(rng, 0.02, 1) if power > 2 else 1
        values |= {"a": level * damping, "b": shock * damping, "c": (1 - memory) * damping}
    elif label.startswith("InverseGamma"):
        values |= {"sigma2_0": _log_uniform(rng, 0.05, 2), "B": _log_uniform(rng, 0.3, 5000)}
        values |= {"gamma": 0.3 * tilt, "decay": 1 - max(gap, 0.005)}
    elif label.startswith("NGARCH"):
        values |= {"alpha": shock / (1 + 9 * tilt**2), "gamma": 3 * tilt, "beta": memory}
    elif label.startswith("ScoreDriven"):
        values["omega"] = rng.normal(-0.2, 0.4)
        for i, phi in enumerate(sorted([1 - gap, rng.random()], reverse=True), start=1):
            weights = {"phi": phi, "kappa": rng.uniform(0, 0.15), "gamma": rng.normal(0.03, 0.06)}
            values |= {f"{name}[{i}]": value for name, value in weights.items()}
    elif label.startswith("Stochastic"):
        spread = _log_uniform(rng, 0.3, 1.5) * np.sqrt(gap * (2 - gap))
        values |= {"sigma": 0.8, "phi": 1 - gap, "sigma_eta": spread, "rho": 0.8 * tilt}
    return values


def random_point(problem, rng):
    specification = problem.specification
    values = _random_values(rng, specification.process.label)
    returns = problem.likelihood.data.returns
    spread = rng.normal() / np.sqrt(len(returns))
    values["mu"] = rng.choice([returns.mean(), np.median(returns), returns.mean() + 2 * spread])
    if specification.dist_name == "ged":
        values["nu"] = _log_uniform(rng, 0.5, 3)
    return problem.feasible(problem.point(np.array([values[name] for name in specification.names])))


def in_user_units(problem, value):
    return value - problem.likelihood.nobs * np.log(problem.scale)


def best_found(model, starts, rng):
    """The highest sound optimum from random starts, and its parameters; -inf if there is none."""
    problem = model.internal.problem({})
    if hasattr(problem.likelihood, "effort"):  # the threshold model: search its lattice harder
        problem.likelihood.effort = 4
        found = [search(problem, None, MAXITER)]
    else:
        points = [x for _ in range(starts) if (x := random_point(problem, rng)) is not None]
        ends = [problem.local_optimum(x, 1e-5, 200) for x in points]  # each to its end, however low
        distinct = {round(end.value, 2): end for end in ends if end.value > -np.inf}
        found = [finished(problem, end, MAXITER) for end in distinct.values()]
    sound = [each.optimum for each in found if not flaw(problem, each, str, MAXITER)]
    if not sound:
        return -np.inf, np.empty(0)
    best = max(sound, key=lambda optimum: optimum.value)
    return in_user_units(problem, best.value), problem.user_params(best.point)


def overshoot(problem, point):
    """How far a point is past each limit, and 0 within it."""
    is_nonlinear = [problem.excess(point.clip(*problem.box[:2]))] if problem.is_nonlinear else []
    box = (problem.box[0] - point, point - problem.box[1])
    return np.concatenate([*box, problem.rows @ point - problem.limits, is_nonlinear]).clip(min=0)


def local_gain(model, params, evaluations):
    """What SciPy's Nelder-Mead, which uses no derivative, gains in the immediate neighbourhood."""
    problem = model.internal.problem({})
    centre = problem.user_point(params)
    regimes = getattr(problem.likelihood, "recalling", lambda params: None)
    at_centre = regimes(problem.params(centre))  # `converged` makes no claim across their jumps
    if (here := problem.evaluate(centre)).value == -np.inf:  # rounding, beside a collapse
        return np.inf
    information = np.diag(here.information)
    radius = np.minimum(0.1 / np.sqrt(information + 1e-12), 0.01) * (problem.box[2] > 0)
    # Rounding may leave the estimate itself just outside. No further slack: over an intercept of
    # 1e-12, a weight of -1e-10 would buy a gain that no point within the limits has.
    allowed = overshoot(problem, centre)

    def loss(move):
        point = centre + radius * move
        if any(overshoot(problem, point) > allowed):
            return np.inf
        is_across = not np.array_equal(regimes(problem.params(point)), at_centre)
        return np.inf if is_across else -problem.value(point)

    k = len(centre)
    inwards = np.where(centre + radius > problem.box[1], -0.3, 0.3)
    options = {"maxfev": evaluations, "initial_simplex": np.vstack([np.zeros(k), np.diag(inwards)])}
    found = optimize.minimize(
        loss, np.zeros(k), method="Nelder-Mead", bounds=[(-1, 1)] * k, options=options
    )
    return -found.fun - problem.value(centre)


def value_of_peer(model, params):
    """Our log-likelihood at another's estimate, moved within our limits if it is outside them."""
    problem = model.internal.problem({})
    point = problem.feasible(problem.user_point(params))
    return -np.inf if point is None else in_user_units(problem, problem.value(point))
