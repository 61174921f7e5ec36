"""Scoring on a curved ridge, and telling such a ridge from two peaks."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Normal
from scipy import optimize

from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import grouping, search
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.optimisers import Scoring
from pmcmc.samplers.settings import Clock
from pmcmc.samplers.target import Target
from pmcmc.samplers.workers import Workers
from pmcmc.studies.prior_files import parse_entry

pytestmark = pytest.mark.usefixtures("float64")
SPACE = ParameterSpace({name: parse_entry(Normal(0, 3), name) for name in "xy"})
NOISE = np.random.default_rng(0).normal(size=(2, 100))


def ridge(key, values, data):
    """The data fix y less the square of x, and say little else."""
    return -((NOISE[0] - 5 * (values["y"] - values["x"] ** 2)) ** 2) / 2


def engine_for(terms, workers, batch=0):
    def true(key, values, data, particles):
        return terms(key, values, data).sum()

    return Engine(Target(SPACE, true, terms, np.zeros(1), is_guide_smooth=True), 64, workers, batch)


@pytest.mark.parametrize("batch", [0, 8])
def test_scoring_follows_a_narrow_curved_ridge_to_its_maximum(batch):
    def terms(key, values, data):
        return jnp.append(ridge(key, values, data), -((NOISE[1] + 2 - values["x"]) ** 2) / 2)

    def depth(point):
        return point @ point / 18 - terms(None, dict(zip("xy", point, strict=True)), None).sum()

    best = optimize.minimize(depth, np.array([2.0, 4.0]), method="Nelder-Mead").fun
    with Workers(None, 1, None) as workers:
        engine = engine_for(terms, workers, batch)
        assert isinstance(search.optimiser_for(engine), Scoring)
        found = search.search(engine, 8, False, Clock(), np.random.default_rng(0))
    assert np.median([depth(point) for point in found.point]) < best + 0.05


@pytest.mark.parametrize(("valley", "peaks"), [(0, 1), (20, 2)])
def test_maxima_on_one_curved_ridge_make_one_peak_unless_a_valley_parts_them(valley, peaks):
    def terms(key, values, data):
        return jnp.append(ridge(key, values, data), -valley * jnp.exp(-4 * values["x"] ** 2))

    ends = search.Maxima(np.array([[-1.5, 2.25], [1.5, 2.25]]), np.tile(np.eye(2) / 100, (2, 1, 1)))
    with Workers(None, 1, None) as workers:
        found = grouping.peaks(engine_for(terms, workers), ends, 8, np.random.default_rng(0))
    assert (len(found), sum(peak.climbs for peak in found)) == (peaks, 2)
