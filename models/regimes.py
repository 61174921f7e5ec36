from typing import Annotated

import jax.numpy as jnp
import numpyro
from jax import Array
from numpyro.distributions import Beta, Categorical, HalfCauchy, Normal, TransformedDistribution
from numpyro.distributions.transforms import OrderedTransform

import pmcmc
from pmcmc import Dims, Meaning

Phases = Dims(phase=["recession", "expansion"])


class Regimes(pmcmc.StateSpaceModel):
    """Growth whose mean switches with a hidden Markov chain (Hamilton 1989)."""

    means: Annotated[Array, Phases, Meaning("mean growth", "percent a quarter", "μ")]
    stays: Annotated[Array, Phases, Meaning("chance that the phase lasts", "quarterly", "p")]
    noise: Annotated[float, Meaning("growth about its mean", "percent a quarter", "σ")]

    observed = "growth"
    state_names = "phase"

    def initial(self) -> Categorical:
        ends = 1 - self.stays
        return Categorical(ends[::-1] / ends.sum())

    def transition(self, phase: Array) -> Categorical:
        stays = self.stays[phase]
        return Categorical(jnp.where(jnp.arange(2) == phase, stays, 1 - stays))

    def observation(self, phase: Array) -> Normal:
        return Normal(self.means[phase], self.noise)


def priors() -> None:
    # In order, so that the first phase is always the recession.
    start = Normal(jnp.array([0.0, 0.0]), jnp.array([1.0, 0.5]))
    numpyro.sample("means", TransformedDistribution(start, OrderedTransform()))
    numpyro.sample("stays", Beta(8, 2).expand([2]))
    numpyro.sample("noise", HalfCauchy(1))
