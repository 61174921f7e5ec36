from typing import Annotated

import jax.numpy as jnp
from jax import Array

import pmcmc
from pmcmc import Dims, Meaning

SHOCKED = ("potential", "trend_growth", "other_factors", "gap", "prices")


class NaturalRate(pmcmc.LinearGaussianModel):
    """Laubach and Williams (2003), in the form of Holston, Laubach and Williams (2017)."""

    gap_lags: Annotated[Array, Dims(lag=[1, 2]), Meaning("output gap on its own lags")]
    rate_effect: Annotated[float, Meaning("fall in the gap for a point of real rate above r*")]
    inflation_lag: Annotated[float, Meaning("weight of last quarter's inflation")]
    gap_effect: Annotated[float, Meaning("inflation on last quarter's gap")]
    shocks: Annotated[Array, Dims(shock=SHOCKED), Meaning("standard deviation")]
    # The mean of the two quarters before.
    past_real_rate: float = pmcmc.covariate()

    observed = ("output", "inflation")
    # The hidden ones are inflation, the lags of the three before it, and its own three lags.
    state_names = (*SHOCKED[:4], *[None] * 7)

    def initial(self) -> pmcmc.Initial:
        means = [0, 3.5, 0, 0, 1.5, 3.5, 0, 0, 1.5, 1.5, 1.5]
        return pmcmc.Initial(means, [jnp.inf, 1, 1, 4, 4, 1, 1, 4, 4, 4, 4])

    def transition(self) -> pmcmc.Transition:
        x, older = jnp.eye(11), (1 - self.inflation_lag) / 3
        r_star = (x[1] + x[2] + x[5] + x[6]) / 2
        gap = self.gap_lags[0] * x[3] + self.gap_lags[1] * x[7] + self.rate_effect * r_star
        inflation = self.inflation_lag * x[4] + older * x[8:].sum(axis=0) + self.gap_effect * x[3]
        rows = [x[0] + x[1] / 4, x[1], x[2], gap, inflation, *x[1:5], x[8], x[9]]
        offset = -self.rate_effect * self.past_real_rate * x[3]
        return pmcmc.Transition(jnp.array(rows), jnp.pad(self.shocks**2, (0, 6)), offset)

    def observation(self) -> pmcmc.Observation:
        x = jnp.eye(11)
        return pmcmc.Observation(jnp.array([x[0] + x[3], x[4]]), 0)

    @pmcmc.impact
    def named_shocks(self) -> dict[str, Array]:
        return {name: self.shocks[i] * jnp.eye(11)[i] for i, name in enumerate(SHOCKED)}

    @pmcmc.output
    def r_star(self, state: Array) -> Array:
        return state[1] + state[2]
