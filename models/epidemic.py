from typing import Annotated

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Delta, NegativeBinomial2, Normal

import pmcmc
from pmcmc import Meaning


class Epidemic(pmcmc.StateSpaceModel):
    """People pass from susceptible to ill, and then recover or die. The log of the reproduction
    number wanders in continuous time (Dureau, Kalogeropoulos and Baguelin 2013)."""

    first_number: Annotated[float, Meaning("reproduction number at the start", symbol="R_0")]
    first_ill: Annotated[float, Meaning("ill at the start", "people")]
    drift: Annotated[float, Meaning("shock to that number's log", "over a day", "σ")]
    dispersion: Annotated[float, Meaning("error in the deaths", "share")]
    illness: Annotated[float, Meaning("length of an illness", "days")]
    fatality: Annotated[float, Meaning("share of the ill who die")]
    population: Annotated[float, Meaning("susceptible at the start", "people")]
    days: float = pmcmc.elapsed()

    observed = "deaths"
    state_names = ("susceptible", "ill", None, None)

    def initial(self) -> Delta:
        return Delta(jnp.array([self.population, self.first_ill, 0, jnp.log(self.first_number)]))

    def transition(self, state: Array) -> pmcmc.Simulated:
        # The third element counts the illnesses that have ended since the last row.
        return pmcmc.euler(self.a_little_later, state.at[2].set(0), self.days, step=1)

    def a_little_later(self, state: Array, days: Array) -> Normal:
        susceptible, ill = state[:2]
        force = self.reproduction_number(state) * ill / self.population
        infected = -susceptible * jnp.expm1(-force * days / self.illness)
        ended = ill * days / self.illness
        change = jnp.array([-infected, infected - ended, ended, 0])
        return Normal(state + change, jnp.array([0, 0, 0, self.drift * jnp.sqrt(days)]))

    def observation(self, state: Array) -> NegativeBinomial2:
        return NegativeBinomial2(self.fatality * state[2], self.dispersion**-2)

    @pmcmc.output
    def reproduction_number(self, state: Array) -> Array:
        return jnp.exp(state[3])
