"""This package, as a contender."""

from typing import Any

import jax
import jax.numpy as jnp
import pandas as pd
from numpyro.distributions import HalfNormal, Normal, Uniform
from serving import Run, serve

import pmcmc

jax.config.update("jax_enable_x64", True)


def timed(run, model, observations, **options) -> Run:
    @jax.jit
    def estimate(seed: int, model, data: jax.Array) -> jax.Array:
        return run(jax.random.key(seed), model, data, **options).log_likelihood

    given = jax.device_put((model, jnp.array(observations)))
    return lambda seed: float(estimate(seed, *given))


def bootstrap(returns: list[float], values: dict[str, float], particles: int) -> Run:
    model = pmcmc.load("stochastic-volatility").family.model(**values)
    return timed(pmcmc.bootstrap_filter, model, returns, particles=particles, ess_threshold=1)


def rao_blackwell(values: dict[str, float], particles: int) -> Run:
    study = pmcmc.load("branger", values=values)

    def whole(key: jax.Array, values: dict[str, float], data: jax.Array):
        return pmcmc.rao_blackwell_filter(key, *study.family.build(values, data), particles)

    return timed(whole, study.values, study.data.to_numpy())


def posterior(returns: list[float], mean_sd: float, shock_sd: float) -> Run:
    data = pd.DataFrame({"returns": returns})
    priors = {
        "mean": Normal(0, mean_sd),
        "persistence": Uniform(-1, 1),
        "shock": HalfNormal(shock_sd),
    }

    def run(seed: int) -> dict[str, list]:
        trace = pmcmc.sample("stochastic-volatility", data, priors, seed=seed, progress=False)
        return {name: trace.posterior[name].to_numpy().tolist() for name in priors}

    return run


def chains(study: str, filter: Any, particles: int, periods: int, count: int) -> Run:
    # Here, so that the races rest on the public names alone.
    from pmcmc.samplers.workers import Silent, Workers
    from pmcmc.studies import benchmarking

    case = benchmarking.Case(filter, "pmmh", particles, periods)
    workers = Workers(Silent())
    work = benchmarking.work_for(pmcmc.load(study), case, workers)
    return lambda _: work(count)


class Linear(pmcmc.LinearGaussianModel):
    step: jax.Array
    shocks: jax.Array
    loadings: jax.Array
    errors: jax.Array

    def initial(self) -> pmcmc.Initial:
        return pmcmc.Initial([0] * len(self.step), 1)

    def transition(self) -> pmcmc.Transition:
        return pmcmc.Transition(self.step, self.shocks)

    def observation(self) -> pmcmc.Observation:
        return pmcmc.Observation(self.loadings, jnp.diagonal(self.errors))


def kalman(observations: list, **matrices: list) -> Run:
    model = Linear(**{name: jnp.array(rows) for name, rows in matrices.items()})
    return timed(pmcmc.kalman_filter, model, observations)


serve("pmcmc", bootstrap, rao_blackwell, kalman, posterior, chains)
