from typing import Annotated

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Normal

import pmcmc
from pmcmc import Dims, Meaning


class TrendInflation(pmcmc.ConditionallyLinearModel):
    """A random walk seen through noise, whose two log variances are random walks too (Stock and
    Watson 2007). Given those, the trend has an exact filter."""

    drifts: Annotated[Array, Dims(of=["trend", "noise"]), Meaning("shock to the log variance")]

    observed = "inflation"
    state_names = ("trend", "trend_log_variance", "noise_log_variance")

    def initial_regime(self) -> Normal:
        return Normal(jnp.array([-2.0, 0.0]), 1)

    def regime_transition(self, previous: Array) -> Normal:
        return Normal(previous, self.drifts)

    def initial(self, regime: Array) -> pmcmc.Initial:
        return pmcmc.Initial(2, 25)

    def transition(self, previous: Array, regime: Array) -> pmcmc.Transition:
        return pmcmc.Transition(1, jnp.exp(regime[0]))

    def observation(self, regime: Array) -> pmcmc.Observation:
        return pmcmc.Observation(1, jnp.exp(regime[1]))
