import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from volfit import sde, stylized
from volfit.sde import NonlinearSDE


@pytest.mark.parametrize("cutoff", [None, 2])
def test_the_papers_case_gives_one_over_f_noise(cutoff):
    x = NonlinearSDE(cutoff=cutoff).simulate(2_000_000, 5e-4, rng=0)
    assert stylized.density_exponent(x, (5, 100)).value == pytest.approx(3, abs=0.15)
    assert stylized.spectrum(x, (1, 100), dt=5e-4).value == pytest.approx(1, abs=0.15)


def test_the_spectrum_follows_lambda():
    equation = NonlinearSDE(2.5, 4, x_max=100)
    x = equation.simulate(2_000_000, 5e-4, rng=0)
    assert equation.diffusion.spectrum_exponent == pytest.approx(4 / 3)
    assert stylized.spectrum(x, (3, 100), dt=5e-4).value == pytest.approx(4 / 3, abs=0.15)


@pytest.mark.parametrize(
    ("eta", "lam", "cutoff"), [(2, 3, None), (0.5, 1.5, None), (1.5, 3, 1), (0, 2, 2)]
)
def test_density_is_the_papers_and_the_simulations(eta, lam, cutoff):
    equation = NonlinearSDE(eta, lam, sigma=2, x_min=0.5, x_max=5, cutoff=cutoff)
    grid = np.geomspace(*((0.5, 5) if cutoff is None else (1e-3, 200)), 20_001)
    density = grid**-lam
    if cutoff:
        density *= np.exp(-((0.5 / grid) ** cutoff) - (grid / 5) ** cutoff)
    mass = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert equation.diffusion.pdf(grid) == pytest.approx(density / mass[-1], rel=1e-5)
    x = equation.simulate(50_000, 0.1, rng=0)
    assert stats.kstest(x, lambda v: np.interp(v, grid, mass / mass[-1])).statistic < 0.025


def test_short_increments_have_the_equations_variance():
    x = NonlinearSDE(sigma=3, x_max=5).simulate(100_000, 1e-6, rng=0).to_numpy()
    assert np.std(np.diff(x) / (3 * x[:-1] ** 2 * 1e-3)) == pytest.approx(1, abs=0.01)


def test_frequency_range_is_equation_6():
    for eta, expected in [(2, [4, 4e6]), (0.5, [4e-3, 4])]:
        band = NonlinearSDE(eta, sigma=2).diffusion.frequency_range
        assert 2 * np.pi * np.array(band) == pytest.approx(expected)


@given(st.floats(1.1, 3), st.floats(-2, 6), st.floats(1.001, 10), st.integers(0, 1000))
def test_paths_stay_between_the_walls_and_repeat(eta, lam, x_max, seed):
    equation = NonlinearSDE(eta, lam, x_max=x_max)
    x = equation.simulate(100, 1e-3, rng=seed)
    assert x.between(1, x_max, inclusive="neither").all()
    assert x.iloc[:50].equals(equation.simulate(50, 1e-3, rng=seed))


def test_runs_too_large_are_refused(monkeypatch):
    with pytest.raises(ValueError, match="at most 20,000,000"):
        NonlinearSDE().simulate(10**10, 1e-9)
    with pytest.raises(ValueError, match="limit of 1,000,000,000 solver steps"):
        NonlinearSDE().simulate(1000, 1e4)
    monkeypatch.setattr(sde, "_MAX_STEPS", 50_000)
    with pytest.raises(ValueError, match="in a burst"):
        NonlinearSDE().simulate(1_000_000, 1e-9, rng=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eta": 1}, "eta must not be 1"),
        ({"x_max": 0.5}, "x_max must be above 1"),
        ({"cutoff": 0}, "cutoff must be above 0"),
        ({"lam": float("nan")}, "finite number"),
        ({"eta": 40}, "1e±100"),
    ],
)
def test_bad_equations_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        NonlinearSDE(**options)
