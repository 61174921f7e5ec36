"""Random linear Gaussian models, and the same ones in statsmodels."""

import jax
import numpy as np
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

import pmcmc


class Linear(pmcmc.LinearGaussianModel):
    matrix: jax.Array
    impact: jax.Array
    offset: jax.Array
    loadings: jax.Array
    errors: jax.Array
    levels: jax.Array
    # Each element's first variance, for all that are not stationary.
    first: jax.Array

    def initial(self):
        settled = pmcmc.stationary(self.transition())
        is_settled, start = (self.first == 0).all(), jax.numpy.diag(self.first)
        where = jax.numpy.where
        return pmcmc.Initial(where(is_settled, settled[0], 0), where(is_settled, settled[1], start))

    def transition(self):
        return pmcmc.Transition(self.matrix, self.impact @ self.impact.T, self.offset)

    def observation(self):
        return pmcmc.Observation(self.loadings, self.errors**2, self.levels)


def random_case(seed, states, series, start="stationary", is_singular=False, gaps=0.0, periods=40):
    """The values and the data. Singular, it has fewer shocks than states and an exact series."""
    rng = np.random.default_rng(seed)
    matrix = np.linalg.qr(rng.normal(size=(states, states)))[0] * rng.uniform(0.7, 0.95, states)
    shocks = -(-states // 2) if is_singular else states
    values = {
        "matrix": matrix,
        "impact": np.tril(rng.normal(size=(states, states)) / 3 + np.eye(states))
        * (np.arange(states) < shocks),
        "offset": rng.normal(size=states),
        "loadings": rng.normal(size=(series, states)),
        "errors": rng.uniform(0.5, 1, series) * (np.arange(series) >= is_singular),
        "levels": rng.normal(size=series),
        "first": np.full(states, {"stationary": 0.0, "diffuse": np.inf, "vague": 1e6}[start]),
    }
    data = 3 * rng.normal(size=(periods, series))
    return values, np.where(rng.random(data.shape) < gaps, np.nan, data)


def in_statsmodels(values, data):
    series, states = values["loadings"].shape
    peer = SimulationSmoother(series, states, tolerance=0)
    peer.bind(np.ascontiguousarray(data))
    peer["design"], peer["obs_intercept"] = values["loadings"], values["levels"]
    peer["obs_cov"], peer["selection"] = np.diag(values["errors"] ** 2), values["impact"]
    peer["transition"], peer["state_intercept"] = values["matrix"], values["offset"]
    peer["state_cov"], first = np.eye(states), values["first"]
    if np.isinf(first).all():
        peer.initialize(Initialization(states, "diffuse"))
    elif first.any():  # Its start is a period later than ours.
        spread = (
            values["matrix"] * first @ values["matrix"].T + values["impact"] @ values["impact"].T
        )
        peer.initialize_known(values["offset"], spread)
    else:
        peer.initialize_stationary()
    return peer
