"""How often a calibration's 95% intervals hold the true parameters, on its model's own process.

python -m tests.benchmarks.calibration [--repetitions N] [--only MODEL]
"""

import argparse

import numpy as np
import pandas as pd

import volfit
from tests.benchmarks.tables import header, row

#: A model, its parameters and the length of its series.
DESIGNS = [
    ("ARCH", {"omega": 1.0, "alpha[1]": 3**-0.5}, 6000),
    ("InverseGammaFeedback", {"sigma2_0": 1.0, "B": 50.0}, 6000),
    ("InverseGammaFeedback", {"sigma2_0": 1.0, "B": 164.0}, 6000),
    ("QKernelARCH", {"a": 0.5, "b": 0.99635, "q_m": 1.6875}, 2500),
    ("QKernelARCH", {"a": 0.5, "b": 0.85, "q_m": 1.4}, 2500),
    ("ThresholdMemoryARCH", {"a": 1.0, "b": 0.998, "threshold": 562.5, "W": 22.0}, 2500),
    ("ThresholdMemoryARCH", {"a": 1.0, "b": 0.93, "threshold": 40.0, "W": 4.0}, 2500),
]


def covered(name, params, nobs, seed):
    """For each parameter, whether its interval holds the truth; and without allowing for bias."""
    model, truth = getattr(volfit, name), pd.Series({"mu": 0.0, **params})
    rng = np.random.default_rng(seed)
    returns = model().simulate(truth, nobs, rng=rng)["returns"]
    options = {"rng": rng, "progress": False} if "b" in params else {}
    calibration = model(returns).calibrate(**options)
    tables = (calibration.conf_int(allow_for_bias=each) for each in (True, False))
    return [truth.between(table[0], table[1]) for table in tables]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repetitions", type=int, default=100)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    header("model", "parameters", "returns", "coverage, %", "sampling error alone")
    for name, params, nobs in (each for each in DESIGNS if given.only in each[0]):
        found = [covered(name, params, nobs, seed) for seed in range(given.repetitions)]
        shares = (100 * pd.DataFrame(each).mean() for each in zip(*found, strict=True))
        cells = (", ".join(f"`{key}` {x:.0f}" for key, x in each.items()) for each in shares)
        row(name, ", ".join(f"{x:.5g}" for x in params.values()), f"{nobs:,}", *cells)


if __name__ == "__main__":
    main()
