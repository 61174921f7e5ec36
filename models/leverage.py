from typing import Annotated

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Normal, StudentT

import pmcmc
from pmcmc import Meaning


class Leverage(pmcmc.StateSpaceModel):
    """Stochastic volatility with Student errors, in which today's news moves both today's return
    and tomorrow's log variance."""

    mean: Annotated[float, Meaning("mean of the log variance", symbol="μ")]
    persistence: Annotated[float, Meaning("its persistence", symbol="ρ")]
    shock: Annotated[float, Meaning("its response to news", symbol="σ")]
    leverage: Annotated[float, Meaning("the return's loading on news")]
    degrees: Annotated[float, Meaning("degrees of freedom of the rest", symbol="ν")]

    state_names = ("log_variance", "news")

    def initial(self) -> Normal:
        spread = self.shock / jnp.sqrt(1 - self.persistence**2)
        return Normal(jnp.array([self.mean, 0]), jnp.array([spread, 1]))

    def transition(self, state: Array) -> Normal:
        ahead = self.mean + self.persistence * (state[0] - self.mean) + self.shock * state[1]
        return Normal(jnp.array([ahead, 0]), jnp.array([0.0, 1.0]))

    def observation(self, state: Array) -> StudentT:
        scale, rest = self.volatility(state), jnp.sqrt(1 - self.leverage**2)
        return StudentT(self.degrees, scale * self.leverage * state[1], scale * rest)

    @pmcmc.output
    def volatility(self, state: Array) -> Array:
        return jnp.exp(state[0] / 2)
