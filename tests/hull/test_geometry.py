import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate

import ars
from ars._hull.geometry import crossing, invert_piece, shape_piece
from ars._hull.state import fields
from tests.careful import normal


@pytest.mark.parametrize("slope", [0, 1e-300, 1e-9, -1e-9, 3, -3, 800, -800])
@pytest.mark.parametrize("edge", [-1.0, 3.0])
def test_a_piece_has_its_mass_and_its_quantiles(slope, edge):
    piece, peak = SimpleNamespace(slope=slope), max(0, slope * (edge - 1))
    shape_piece.py_func(piece, 1.0, 0.0, edge, peak)

    def mass(a, b):
        return abs(integrate.quad(lambda x: math.exp(slope * (x - 1) - peak), a, b, epsabs=0)[0])

    assert piece.mass == pytest.approx(mass(1, edge), rel=1e-8)
    for u in (2.0**-53, 0.3, 1 - 2.0**-53):
        x, height = invert_piece.py_func(piece, 1.0, u)
        assert min(1, edge) <= x <= max(1, edge)
        assert height == pytest.approx(slope * (x - 1), abs=1e-9)
        start = piece.peak_x if piece.decay else 1
        assert mass(start, x) / piece.mass == pytest.approx(u, abs=1e-8)


def test_nearly_parallel_lines_cross_between_their_nodes():
    assert crossing.py_func(2.0, 0.0, 1.0, -1.0) == 1
    for rise in (-2 - 1e-9, -2, -2 + 1e-9):
        assert 0 <= crossing.py_func(2.0, rise, -1.0, -1 - 1e-15) <= 2


@pytest.mark.parametrize("logpdf", ["-x**2/2", normal])
@pytest.mark.parametrize("draws", [0, 3, 200])
def test_each_piece_weighs_what_lies_under_the_hull(logpdf, draws):
    sampler = ars.AdaptiveSampler(logpdf, rng=1)
    sampler.sample(draws)
    hull = sampler.hull
    record, count = fields(hull._buffer), 2 * hull.nodes.size
    ends = zip(np.repeat(hull.nodes, 2), record["pieces"]["edge"][:count], strict=True)
    masses = [abs(integrate.quad(lambda x: math.exp(hull.upper(x)), *pair)[0]) for pair in ends]
    kept = record["cumulative"][:count] * math.exp(record["reference"])
    np.testing.assert_allclose(kept, np.cumsum(masses), rtol=1e-6, atol=1e-9)
    assert hull.log_mass_bounds[1] == pytest.approx(math.log(sum(masses)), abs=1e-6)


def test_the_hull_of_the_paper():
    hull = ars.AdaptiveSampler("-x**2/2", start=[-1, 1]).hull
    assert hull.nodes.tolist() == [-1, 1]
    np.testing.assert_allclose(hull.upper([-3, -1, 0, 2]), [-2.5, -0.5, 0.5, -1.5])
    np.testing.assert_allclose(hull.lower([-3, -1, 0, 1]), [-np.inf, -0.5, -0.5, -0.5])
    np.testing.assert_allclose(hull.log_mass_bounds, [math.log(2) - 0.5, math.log(2) + 0.5])
