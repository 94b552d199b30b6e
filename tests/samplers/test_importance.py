"""importance_sample. Each statistical assertion has a false-alarm rate of at most 1e-6."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ars
from papers.classic_rejection.examples import RING_PROPOSAL, ring
from tests.harness import FALSE_ALARM, assert_follows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SIGMAS = stats.norm.isf(FALSE_ALARM / 2)
WIDE = stats.norm(0, 2)


def assert_near(estimate, truth):
    value, error = estimate
    assert np.all(np.abs(value - truth) < SIGMAS * error)


def test_estimates_match_their_closed_forms():
    weighted = ars.importance_sample(stats.norm(), WIDE, 100_000, rng=1)
    mean_square = 4 / math.sqrt(7)  # of the weights
    assert weighted.log_weights == pytest.approx(math.log(2) - 3 * weighted.x**2 / 8, abs=1e-12)
    assert weighted.ess == pytest.approx(100_000 / mean_square, rel=0.01)
    assert weighted.log_mass_error == pytest.approx(math.sqrt((mean_square - 1) / 1e5), rel=0.02)
    assert weighted.pareto_k < 0
    assert_near((weighted.log_mass, weighted.log_mass_error), 0)
    for self_normalize in True, False:
        assert_near(weighted.expect(np.square, self_normalize), 1)
        assert_near(weighted.expect(lambda x: x > 3, self_normalize), stats.norm.sf(3))


def test_the_plain_estimate_is_the_mean_over_all_draws():
    weighted = ars.importance_sample(stats.gamma(3), stats.t(3, 2, 2), 1000, rng=1)
    terms = np.exp(weighted.log_weights) * np.log(np.abs(weighted.x))
    assert weighted.expect(np.log, False) == pytest.approx((terms.mean(), stats.sem(terms)))
    assert weighted.expect(math.log) == pytest.approx(weighted.expect(np.log))


@settings(max_examples=3)
@given(mean=st.floats(-1, 1), width=st.floats(1.5, 3), seed=st.integers(0, 2**32))
def test_standard_errors_cover_at_their_nominal_rate(mean, width, seed):
    rng, covered = np.random.default_rng(seed), np.zeros(3, int)
    target = ars.Target(lambda x: -((x - mean) ** 2) / 2)
    proposal = ars.Proposal(
        lambda n, rng: rng.normal(0, width, n), lambda x: -((x / width) ** 2) / 2
    )
    for _ in range(400):
        weighted = ars.importance_sample(target, proposal, 1000, rng=rng)
        estimates = [
            (weighted.log_mass, weighted.log_mass_error),
            weighted.expect(lambda x: x + 3),
            weighted.expect(lambda x: x + 3, self_normalize=False),
        ]
        values, errors = np.transpose(estimates)
        covered += np.abs(values - [-math.log(width), mean + 3, (mean + 3) / width]) < errors
    assert min(stats.binomtest(count, 400, 0.6827).pvalue for count in covered) > FALSE_ALARM / 3


def test_a_shift_changes_nothing_but_the_mass():
    plain = ars.importance_sample("-x**2/2", WIDE, 10_000, rng=1)
    shifted = ars.importance_sample("-x**2/2 - 2000", WIDE, 10_000, rng=1)
    assert shifted.log_mass == pytest.approx(plain.log_mass - 2000, abs=1e-10)
    for name in "ess", "log_mass_error", "pareto_k":
        assert getattr(shifted, name) == pytest.approx(getattr(plain, name))
    assert shifted.expect(np.square) == pytest.approx(plain.expect(np.square))
    assert (shifted.resample(100, rng=2) == plain.resample(100, rng=2)).all()
    with pytest.raises(ars.ArsError, match="self_normalize"):
        shifted.expect(np.square, self_normalize=False)


@pytest.mark.parametrize("size", [2, 10, 10_000])
@pytest.mark.parametrize("target", [stats.norm(), "-x**2/2 - 2000", lambda x: -x * x / 2])
def test_equal_weights(target, size):
    weighted = ars.importance_sample(target, stats.norm(), size, rng=1)
    assert weighted.ess == size
    assert weighted.pareto_k == -math.inf
    assert weighted.log_mass_error < 1e-12


@pytest.mark.parametrize("cut", [0.0, 2.0, 2.5])
def test_weights_of_two_values_are_bounded(cut):
    weighted = ars.importance_sample(lambda x: -x * x / 2 + (x > cut), stats.norm(), 10_000, rng=1)
    assert weighted.pareto_k < 0.5


@pytest.mark.parametrize("proposal", [stats.norm(0, 0.4), stats.norm(1000, 1)])
def test_a_heavy_tail_of_weights_is_warned_of(proposal):
    with pytest.warns(RuntimeWarning, match="Pareto k"):
        weighted = ars.importance_sample(stats.norm(), proposal, 100_000, rng=1)
    assert weighted.pareto_k > 0.5


def test_pareto_k_finds_a_known_shape():
    # Under Exp(1) the weights exp(0.3 x) are exactly Pareto; k's sd is 1.3 / sqrt(3000).
    weighted = ars.importance_sample(stats.expon(scale=1 / 0.7), stats.expon(), 10**6, rng=1)
    assert_near((weighted.pareto_k, 1.3 / math.sqrt(3000)), 0.3)


def two_steps(x):
    return np.where((np.abs(x) > 1) & (np.abs(x) < 2), 0.0, -np.inf)


@pytest.mark.parametrize(
    ("target", "proposal"),
    [
        ("-x**2/2", stats.expon()),
        (lambda x: -x * x / 2, stats.uniform(-6, 12)),
        (ars.Target("-x", (5, 6)), stats.uniform()),
        (ars.Target("-x", (50, None)), stats.norm()),
        (stats.uniform(0, 1.0001), stats.uniform()),
        (
            stats.uniform(-2, 4),
            ars.Proposal(lambda n, rng: rng.uniform(1, 2, n) * rng.choice([-1, 1], n), two_steps),
        ),
        (
            ring,
            ars.Proposal(
                lambda n, rng: rng.random((n, 2)), ars.Target(lambda x: 0 * x[:, 0], (0, 1))
            ),
        ),
    ],
)
def test_a_missed_support_is_named(target, proposal):
    with pytest.raises(ars.EnvelopeError, match="misses the target's support"):
        ars.importance_sample(target, proposal, 1000, rng=1)


@pytest.mark.parametrize(
    "target",
    [
        lambda x: math.log(x) - 2 * x,
        lambda x: np.log(x) - 2 * x,
        lambda x: -2 * x if x > 0 else -math.inf,
    ],
)
def test_a_function_undefined_outside_the_proposal_is_covered(target):
    assert ars.importance_sample(target, stats.expon(), 1000, rng=1).ess > 500


def test_two_dimensions():
    weighted = ars.importance_sample(ring, RING_PROPOSAL, 100_000, rng=1)
    assert_near((weighted.log_mass, weighted.log_mass_error), math.log(4 * math.pi))
    assert_near(weighted.expect(lambda x: x), np.zeros(2))
    assert_near(weighted.expect(lambda x: x[:, :, None] * x[:, None, :]), 2 * np.eye(2))
    assert_follows((weighted.resample(2000, rng=2) ** 2).sum(axis=1), stats.chi2(4))
    assert weighted.resample(None).shape == (2,)


def test_resampling_and_pickling():
    weighted = ars.importance_sample("-x**2/2", WIDE, 200_000, rng=np.random.MT19937(1))
    restored = pickle.loads(pickle.dumps(weighted))
    assert_follows(restored.resample((50, 100), rng=2), stats.norm())
    assert type(restored.resample(None)) is float
    assert restored.expect(np.cos) == weighted.expect(np.cos)


def test_bad_input_is_named():
    for size in None, 0, 1, -5, 1e3, (10, 10):
        with pytest.raises(ars.ArsError, match="size"):
            ars.importance_sample("-x**2/2", WIDE, size)
    weighted = ars.importance_sample("-x**2/2", WIDE, 1000, rng=1)
    with pytest.raises(ars.ArsError, match="fn is nan"):
        weighted.expect(lambda x: np.where(x > 0, x, np.nan))
    with pytest.raises(ars.ArsError, match="real numbers"):
        weighted.expect(lambda x: 1j * x)


def test_expect_needs_a_function():
    with pytest.raises(ars.ArsError, match="must be a function"):
        ars.importance_sample(WIDE, WIDE, 10, rng=1).expect("x**2")
