"""The examples of papers/classic_rejection. Each statistical assertion fails by chance 1 in 1e6."""

import math

import numpy as np
import pytest
import sympy
from scipy import stats

import ars
from papers.classic_rejection import run
from papers.classic_rejection.examples import textbook
from papers.speed.classic import contest
from tests.harness import FALSE_ALARM, assert_follows

EXAMPLES = textbook()
each_example = pytest.mark.parametrize("name", EXAMPLES)


@each_example
def test_constant_acceptance_and_draws(name):
    example = EXAMPLES[name]
    sampler = example.sampler(1)
    assert sampler.bound.value == pytest.approx(example.constant, rel=2e-6)
    proof = "given" if example.bound else "certified" if "mixture" in name else "exact"
    assert sampler.bound.status == proof
    assert_follows(example.cdf(sampler.sample(200_000)), stats.uniform())
    failures = stats.nbinom(200_000, example.acceptance)
    assert FALSE_ALARM / 2 < failures.cdf(sampler.stats.proposals - 200_000) < 1 - FALSE_ALARM / 2


@each_example
def test_trials_are_geometric(name):
    trials = run.count_trials(EXAMPLES[name].sampler(2), 5000)
    assert run.geometric_fit(trials, EXAMPLES[name].acceptance) > FALSE_ALARM


@each_example
def test_accepted_points_are_uniform_under_the_target(name):
    example = EXAMPLES[name]
    x, y, accepted = example.sampler(3).propose(30_000)
    x, y = x[accepted], y[accepted]
    assert_follows(example.cdf(x), stats.uniform())
    assert_follows(y / np.exp(example.target.logpdf(x)), stats.uniform())


@each_example
def test_ars_agrees_or_refuses(name):
    example = EXAMPLES[name]
    if name.startswith(("mixture", "damped")):
        with pytest.raises(ars.NotLogConcaveError, match="RejectionSampler"):
            ars.sample(example.target, 10_000, rng=4)
    else:
        assert_follows(example.cdf(ars.sample(example.target, 10_000, rng=4)), stats.uniform())


@each_example
def test_the_rivals_in_the_speed_study_do_the_same_job(name):
    ways = contest(name, EXAMPLES[name], 20_000)
    for rival in "plain", "simplified":
        assert_follows(EXAMPLES[name].cdf(ways[rival]()), stats.uniform())


def test_routes_to_the_normal():
    rng = np.random.default_rng(5)
    assert_follows(run.signed_half_normal(50_000, rng), stats.norm())
    assert_follows(run.loop(20_000, rng), stats.halfnorm())
    bound = run.best_laplace()
    (rate,) = bound.exact.free_symbols
    published = math.sqrt(2 / math.pi) * math.exp(3**2 / 2) / 3
    assert float(bound.exact.subs(rate, sympy.Integer(3))) == pytest.approx(published)
    assert bound.minimize().params == {"lam": pytest.approx(1)}


def test_an_unnormalised_cauchy_proposal_accepts_as_often():
    proposal = ars.Proposal(lambda size, rng: rng.standard_cauchy(size), "-log(1 + x**2)")
    sampler = ars.RejectionSampler("-x**2/2", proposal, rng=6)
    assert_follows(sampler.sample(100_000), stats.norm())
    masses = math.sqrt(2 * math.pi) / math.pi
    z = (sampler.stats.log_mass - math.log(masses)) / sampler.stats.log_mass_error
    assert abs(z) < stats.norm.isf(FALSE_ALARM / 2)
    assert masses / sampler.bound.value == pytest.approx(0.6577, abs=5e-5)
