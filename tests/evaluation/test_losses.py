import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from volfit.evaluation import log_score, qlike, squared_error


def test_qlike_is_the_normal_log_score_up_to_constants():
    returns, variance = np.array([0.0, -1.5, 0.3]), np.array([0.5, 2.0, 1e-3])
    score = log_score(stats.norm.logpdf(returns, scale=np.sqrt(variance)))
    assert_allclose(qlike(returns**2, variance), 2 * score - np.log(2 * np.pi))


def test_squared_error_by_hand():
    assert_allclose(squared_error([1, -2], [4, -1.5]), [9, 0.25])


@pytest.mark.parametrize("loss", [qlike, squared_error])
@given(
    realized=st.lists(st.floats(0.01, 100), min_size=1, max_size=20),
    factor=st.sampled_from([0.5, 0.99, 1.01, 2.0]),
)
def test_the_mean_is_the_best_constant_forecast(loss, realized, factor):
    best = np.full(len(realized), np.mean(realized))
    assert loss(realized, best).mean() < loss(realized, factor * best).mean()


def test_the_index_is_kept():
    index = pd.MultiIndex.from_tuples([(0, 1), (1, 2)], names=["origin", "target"])
    series = pd.Series([1.0, 2.0], index=index, dtype="Float64")
    for losses in qlike([1, 1], series), squared_error(series, series), log_score(series):
        pd.testing.assert_index_equal(losses.index, index)


@pytest.mark.parametrize(
    ("realized", "variance", "message"),
    [
        (pd.Series([1, 2]), pd.Series([1, 2], index=[1, 2]), "different indexes"),
        ([1, 2], [1], "equally long"),
        (pd.Series([1, None], index=["a", "b"], dtype="Int64"), [1, 1], "finite.*first at b"),
        (np.ma.masked_array([1, 2], [False, True]), [1, 1], "finite.*position 1"),
        ([1, -1], [1, 1], "square the returns.*position 1"),
        ([1, 1], [1, 0], "variance must be positive"),
        (["1", "2"], [1, 1], "real numbers"),
        (np.ones((2, 2)), [1, 1], "one series"),
        ([], [], "At least 1"),
    ],
)
def test_bad_input_is_refused(realized, variance, message):
    with pytest.raises(ValueError, match=message):
        qlike(realized, variance)
