import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ars
from tests.harness import assert_follows

GAMMA = "(a - 1)*log(x) - b*x"


def gamma(x, a, b):
    return (a - 1) * math.log(x) - b * x


@pytest.mark.parametrize(("logpdf", "count"), [(GAMMA, 100_000), (gamma, 5000)])
def test_each_element_follows_its_own_target(logpdf, count):
    a, b = np.geomspace(1, 1e4, count // 2)[:, None], np.array([1e-3, 50])
    draws = ars.sample(logpdf, support=(0, None), params={"a": a, "b": b}, rng=1)
    assert draws.shape == (count // 2, 2)
    assert_follows(stats.gamma.cdf(draws * b, a), stats.uniform())


def test_supports_and_starts_broadcast():
    lower = np.linspace(-3, 30, 50_000)
    draws = ars.sample("-x**2/2", support=(lower, lower + 1), start=lower + 0.5, rng=2)
    assert_follows(stats.truncnorm.cdf(draws, lower, lower + 1), stats.uniform())
    assert ars.sample("-x**2/2", start=np.zeros((2, 3)), rng=2).shape == (2, 3)
    assert type(ars.sample("-x**2/2", start=[-1, 1], rng=2)) is float
    assert ars.sample("-x**2/2", support=(lower[:5], None), start=[-1, 1]).shape == (5,)


@pytest.mark.parametrize("repeats", [7, 3000])
def test_size_repeats_each_target_along_the_axes_it_lacks(repeats):
    means = np.array([[0.0], [100.0], [200.0]])
    draws = ars.sample("-(x - m)**2/2", (repeats, 3, 4), params={"m": means}, rng=3)
    assert draws.shape == (repeats, 3, 4)
    assert_follows(draws - means, stats.norm())


def test_equal_elements_get_independent_draws():
    draws = ars.sample("-(x - m)**2/2", params={"m": np.zeros(200_000)}, rng=4)
    assert np.unique(draws).size == draws.size
    for lag in (1, 2, 4096):
        assert_follows((draws[lag :: 2 * lag][:20] - draws[:: 2 * lag][:20]), stats.norm(0, 2**0.5))
        correlation = np.corrcoef(draws[lag:], draws[:-lag])[0, 1]
        assert abs(correlation) < 4.9 / math.sqrt(draws.size - lag)  # false alarm 1e-6


def test_workers_do_not_change_the_draws():
    params = {"a": np.linspace(1, 9, 10_001), "b": 1}
    serial, *threaded = (ars.sample(GAMMA, params=params, rng=5, workers=n) for n in (1, 3, -1))
    assert all(np.array_equal(serial, draws) for draws in threaded)


@pytest.mark.parametrize("kind", [list, np.float32, np.int8, pd.Series])
def test_every_kind_of_array_gives_the_same_draws(kind):
    expected = ars.sample(GAMMA, params={"a": np.array([2.0, 3.0]), "b": 1.0}, rng=6)
    assert np.array_equal(ars.sample(GAMMA, params={"a": kind([2, 3]), "b": 1}, rng=6), expected)


@pytest.mark.parametrize("logpdf", [GAMMA, gamma])
@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_names_the_index_and_its_values(logpdf, workers):
    b = np.ones(9000)
    b[[8191, 8500]] = -2
    with pytest.raises(
        ars.ImproperTargetError, match=r"index 8191 \(a = 3(.0)?, b = -2.0\)"
    ) as caught:
        ars.sample(logpdf, support=(0, None), params={"a": 3, "b": b}, workers=workers)
    assert caught.value.index == (8191,)


def test_one_refuted_element_is_refused():
    with pytest.raises(ars.NotLogConcaveError, match=r"index 2 .*a = 0\.9"):
        ars.sample(GAMMA, params={"a": [3, 1, 0.9], "b": 1})


def test_shapes_that_do_not_fit_are_named_and_empty_ones_work():
    for arguments in ({"size": 5}, {"size": 1}, {"size": ()}, {"start": np.ones(5)}):
        with pytest.raises(ars.ArsError, match="shape"):
            ars.sample(GAMMA, params={"a": [2, 3], "b": 1}, **arguments)
    assert ars.sample(GAMMA, params={"a": [], "b": 1}).shape == (0,)


def test_a_posterior_with_data():
    counts = np.random.default_rng(7).poisson(3, 500)
    draws = ars.sample("sum(y*log(x) - x) - x", 50_000, data={"y": counts}, rng=7)
    assert_follows(draws, stats.gamma(counts.sum() + 1, scale=1 / 501))
