"""The models of papers/bugs_examples against quadrature and the published figures."""

import math

import pytest
from arviz_stats.base import array_stats

from papers.bugs_examples import models
from papers.bugs_examples.run import PUBLISHED, QUADRATURE
from tests.posterior.checks import assert_moments


def assert_reproduces(model, posterior):
    for name, (mean, sd) in QUADRATURE.get(model, {}).items():
        assert_moments(posterior[name], mean, sd)
    for name, (mean, sd, error) in PUBLISHED.get(model, {}).items():
        draws = posterior[name]  # Four errors give a false-alarm rate of 6e-5.
        assert abs(draws.mean() - mean) < 4 * math.hypot(error, array_stats.mcse(draws))
        assert draws.std() == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize("family", models.BEETLE_LIKELIHOODS)
@pytest.mark.parametrize("fit", [models.beetles_by_glm, models.beetles_by_gibbs])
def test_beetles(fit, family):
    assert_reproduces(f"Beetles, {family}", fit(family, 5000, 1))


@pytest.mark.parametrize("fit", [models.challenger_by_glm, models.challenger_by_gibbs])
def test_challenger(fit):
    assert_reproduces("Challenger", fit(10_000, 2))


def test_pumps():
    assert_reproduces("Pumps", models.pumps(10_000, 3))


def test_seeds():
    assert_reproduces("Seeds", models.seeds(4000, 4))
