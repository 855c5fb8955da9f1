"""Models and results in other processes and threads."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from tests.catalogue import CASES, every_case, every_model, fitted, sp500

FORECAST_ALL = """
import pickle, sys
results = pickle.load(sys.stdin.buffer)
pickle.dump([result.forecast(3, repetitions=100) for result in results], sys.stdout.buffer)
"""


@every_case
def test_pickled_results_are_the_same(case):
    result = fitted(case, "t")
    summary = str(result.summary())  # so that whatever is worked out lazily is pickled too
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy.summary()) == summary
    assert copy.append([0.01]).llf == result.append([0.01]).llf


def test_a_new_process_forecasts_the_same_numbers():
    results = [fitted(case, "t") for case in CASES]
    output = subprocess.run(
        [sys.executable, "-c", FORECAST_ALL],
        input=pickle.dumps(results),
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    for result, forecast in zip(results, pickle.loads(output), strict=True):
        pd.testing.assert_frame_equal(forecast, result.forecast(3, repetitions=100), rtol=1e-12)


@every_model
def test_threads_may_share_a_model(case):
    def work(model, mu):
        result = model.fit_constrained({"mu": mu})
        return [*result.params, *result.forecast(2, repetitions=50)["variance"], result.llf]

    means, shared = [0.0, 6e-4], case(sp500())
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(work, [shared] * 2, means))
    assert together == [work(case(sp500()), mu) for mu in means]
