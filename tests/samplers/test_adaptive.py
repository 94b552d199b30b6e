"""The law of the draws. Each statistical check has the harness's false-alarm rate of 1e-6."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import ars
from tests.careful import CAREFUL, normal
from tests.harness import FALSE_ALARM, LEVELS, assert_follows, assert_quantiles, cases

ROWS = pytest.mark.parametrize("row", cases("targets"), ids=lambda row: row["name"])
FORMS = pytest.mark.parametrize("form", ["formula", "function"])


def target_of(row, form):
    logpdf = row["logpdf"] if form == "formula" else CAREFUL[row["name"]]
    return ars.Target(logpdf, tuple(row["support"]))


def first_draws(target, count, rng, start=None):
    rng = np.random.default_rng(rng)
    return [ars.sample(target, start=start, rng=rng) for _ in range(count)]


@ROWS
@FORMS
def test_a_long_run_has_the_quantiles_and_brackets_the_mass(row, form):
    sampler = ars.AdaptiveSampler(target_of(row, form), start=row["start"], rng=1)
    assert_quantiles(sampler.sample(300_000), row["quantiles"])
    low, high = sampler.hull.log_mass_bounds
    assert low - 1e-5 <= row["log_mass"] <= high + 1e-5  # the table has five decimals
    assert high - low < 0.01


@ROWS
@FORMS
def test_first_draws_of_fresh_hulls_have_the_quantiles(row, form):
    assert_quantiles(first_draws(target_of(row, form), 6000, 2, row["start"]), row["quantiles"])


def test_the_harness_can_fail():
    with pytest.raises(AssertionError):
        assert_follows(1.02 * np.random.default_rng(3).standard_normal(300_000), stats.norm())


def test_the_first_draw_takes_few_evaluations():
    counts = []
    for row in cases("targets"):
        sampler = ars.AdaptiveSampler(target_of(row, "formula"), start=row["start"], rng=4)
        sampler.sample()
        counts.append(sampler.stats.evaluations)
    assert np.median(counts) <= 10
    assert max(counts) <= 100


def chi_square(draws, distribution, bins):
    counts = np.bincount((distribution.cdf(draws) * bins).astype(int), minlength=bins)
    return stats.chisquare(counts).pvalue


@pytest.mark.parametrize("logpdf", ["-x**2/2", normal], ids=["tangents", "chords"])
@pytest.mark.parametrize("run", [1300, 4_000_000], ids=["coarse tables", "fine table"])
def test_bulk_draws_are_right_on_fine_bins_and_in_the_far_tails(logpdf, run):
    rng = np.random.default_rng(5)
    draws = np.concatenate([ars.sample(logpdf, run, rng=rng) for _ in range(4_000_000 // run)])
    for bins in (20, 500, 20_000):
        assert chi_square(draws, stats.norm(), bins) > FALSE_ALARM
    levels = np.array([1e-5, 1e-4, 1e-3, 1e-2, 0.99, 1 - 1e-3, 1 - 1e-4, 1 - 1e-5])
    assert_quantiles(draws, stats.norm.ppf(levels), levels)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4.9 / math.sqrt(draws.size)
    assert np.unique(draws).size == draws.size


def test_millions_of_first_draws_are_right():
    draws = ars.sample("a*log(x) - x", params={"a": np.full(2_000_000, 2.0)}, rng=6)
    for bins in (8, 200):
        assert chi_square(draws, stats.gamma(3), bins) > FALSE_ALARM


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@st.composite
def families(draw):
    """A formula, its parameters, and scipy's version of it."""
    scale, shape = draw(powers(-30, 30)), 1 + draw(powers(-2, 5))
    mean = scale * draw(st.sampled_from([-1, 0, 1])) * draw(powers(-3, 8))
    other, place = 1 + draw(powers(-2, 5)), {"m": mean, "s": scale}
    return draw(
        st.sampled_from(
            [
                ("-((x - m)/s)**2/2", place, stats.norm(mean, scale)),
                ("-abs(x - m)/s", place, stats.laplace(mean, scale)),
                ("-(x - m)/s - exp(-(x - m)/s)", place, stats.gumbel_r(mean, scale)),
                ("-2*log(cosh((x - m)/(2*s)))", place, stats.logistic(mean, scale)),
                ("a*log(x) - x/s", {"a": shape - 1, "s": scale}, stats.gamma(shape, 0, scale)),
                (
                    "a*log(x) + b*log(1 - x)",
                    {"a": shape - 1, "b": other - 1},
                    stats.beta(shape, other),
                ),
            ]
        )
    )


def without_derivative(target):
    return ars.Target(lambda x: target.logpdf(x), target.support)


def assert_sandwiched(sampler, points):
    hull, heights = sampler.hull, sampler.target.logpdf(points)
    assert np.all(hull.lower(points) <= heights + 1e-9)
    assert np.all(heights <= hull.upper(points) + 1e-9)


@given(families(), st.sampled_from([0, 1e-9, 0.3, 0.9]), st.sampled_from([0.91, 1]), st.booleans())
def test_generated_families_and_truncations(family, low, high, chords):
    formula, params, reference = family
    target = ars.Target(formula, tuple(reference.ppf([low, high])), params=params)
    sampler = ars.AdaptiveSampler(without_derivative(target) if chords else target, rng=7)
    quantiles = reference.ppf(low + LEVELS * (high - low))
    assert_sandwiched(sampler, quantiles)
    assert_quantiles(sampler.sample(20_000), quantiles)
    assert_sandwiched(sampler, quantiles)


CONCAVE_TERMS = [
    lambda t: -t * t,
    lambda t: -np.abs(t),
    lambda t: -np.logaddexp(0, t),
    lambda t: -np.exp(np.minimum(t, 600)) * (1 + np.maximum(t - 600, 0)),
    lambda t: np.minimum(t, 0),
    lambda t: -np.hypot(1, t),
    lambda t: -(t**4),
]


@given(st.lists(st.tuples(st.sampled_from(CONCAVE_TERMS), st.floats(-3, 3), powers(-1, 1))))
def test_generated_sums_of_concave_terms(terms):
    def logpdf(x):
        return -np.abs(x) + sum(term((x - shift) * rate) for term, shift, rate in terms[:4])

    grid = np.linspace(-40, 40, 400_001)
    heights = logpdf(grid)
    cdf = integrate.cumulative_trapezoid(np.exp(heights - heights.max()), grid, initial=0)
    sampler = ars.AdaptiveSampler(logpdf, rng=8)
    assert_sandwiched(sampler, grid[::2000])
    assert_quantiles(sampler.sample(20_000), np.interp(LEVELS, cdf / cdf[-1], grid))
    assert_sandwiched(sampler, grid[::2000])


@pytest.mark.parametrize("scale", [1e-250, 1e-100, 1e100, 1e250])
@pytest.mark.parametrize("shift", [0, 1e6])
@pytest.mark.parametrize("derivative", [True, False])
def test_the_mass_is_found_at_extreme_scales(scale, shift, derivative):
    def dlogpdf(x):
        return -math.tanh(x / scale - shift) / scale

    def logpdf(x):
        size = abs(x / scale - shift)
        return -size - math.log1p(math.exp(-2 * size))

    draws = ars.sample(logpdf, 20_000, dlogpdf=dlogpdf if derivative else None, rng=9)
    assert_follows(draws / scale - shift, stats.hypsecant())


@pytest.mark.parametrize("start", [-1e200, -1e9, 1e-300, 5, [3, 3, 3], [1e6, -1e6], np.arange(900)])
@pytest.mark.parametrize("logpdf", ["-x**2/2", normal])
def test_start_is_only_a_hint(logpdf, start):
    assert_follows(ars.sample(logpdf, 20_000, start=start, rng=10), stats.norm())
    cut = ars.sample(logpdf, 20_000, support=(0, None), start=start, rng=10)
    assert_follows(cut, stats.halfnorm())


@pytest.mark.parametrize(
    ("logpdf", "reference"),
    [
        (lambda x: -x if x > 0 else -math.inf, stats.expon()),
        (lambda x: -1e12 * x if x > 0 else -math.inf, stats.expon(0, 1e-12)),
        (lambda x: x if x < -5000 else -math.inf, stats.weibull_max(1, -5000)),
        (lambda x: 0 if 100 < x < 101 else -math.inf, stats.uniform(100, 1)),
        (lambda x: 0 if 1e-9 < x < 2e-9 else -math.inf, stats.uniform(1e-9, 1e-9)),
    ],
)
def test_a_function_may_mark_its_support_with_minus_infinity(logpdf, reference):
    assert_follows(ars.sample(logpdf, 50_000, rng=11), reference)
    assert_follows(first_draws(logpdf, 300, 11), reference)


@pytest.mark.parametrize(
    ("logpdf", "reference"),
    [
        (lambda x: 1e8 * math.log(x) - x - math.lgamma(1e8 + 1), stats.gamma(1e8 + 1)),
        (lambda x: (1e9 - x) - 1e9, stats.expon()),
        (lambda x: 1e11 - x * x / 2, stats.halfnorm()),
    ],
)
def test_rounding_error_in_the_target_raises_no_alarm(logpdf, reference):
    assert_follows(ars.sample(logpdf, 1_000_000, support=(0, None), rng=12), reference)


@pytest.mark.parametrize("bits", ["PCG64", "MT19937", "Philox", "SFC64"])
def test_every_bit_generator_gives_right_draws(bits):
    rng = np.random.Generator(getattr(np.random, bits)(13))
    assert_follows(ars.sample("-x**2/2", 200_000, rng=rng), stats.norm())
    assert_follows(first_draws(normal, 5000, rng), stats.norm())


def test_evaluations_are_counted_and_grow_as_the_cube_root():
    calls = []
    sampler = ars.AdaptiveSampler(
        ars.Target(lambda x: calls.append(x) or normal(x), dlogpdf=lambda x: -x), rng=14
    )
    sampler.sample(1_000_000)
    assert sampler.stats.evaluations == len(calls)
    assert 240 < len(calls) < 360
    assert sampler.stats.draws == 1_000_000
    assert 0.999 < sampler.stats.acceptance_rate < 1


def test_sizes_and_seeds():
    assert type(ars.sample(normal)) is float
    for size, shape in [
        (0, (0,)),
        (np.int32(3), (3,)),
        ((2, 0), (2, 0)),
        ((), ()),
        ([2, 3], (2, 3)),
    ]:
        assert ars.sample(normal, size).shape == ars.AdaptiveSampler(normal).sample(size).shape
        assert ars.sample(normal, size).shape == shape
    draws = ars.sample(normal, 5000, rng=15)
    assert np.array_equal(draws, ars.AdaptiveSampler(normal, rng=15).sample(5000))
    assert not np.intersect1d(draws, ars.sample(normal, 5000, rng=16)).size
