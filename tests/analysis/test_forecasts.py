"""Outputs and forecasts of users' models, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import Bernoulli, Distribution, Normal, Poisson
from scipy import stats

import pmcmc
from pmcmc.reporting import general

DATA = np.array([0.4, -0.3, np.nan, 1.2, 2.5, 1.9])
RHO, NOISE, STEPS, PATHS = 0.8, 0.5, np.arange(1, 6), 20_000
START = 1 / (1 - RHO**2)


class Linear(pmcmc.LinearGaussianModel):
    def initial(self):
        return pmcmc.Initial(0, START)

    def transition(self):
        return pmcmc.Transition(RHO, 1)

    def observation(self):
        return pmcmc.Observation(1, NOISE**2)

    @pmcmc.output
    def level(self, state):
        return jnp.exp(state[0])


class Drawn(pmcmc.StateSpaceModel):
    """The same, with a dict for a state, and a count in it."""

    def initial(self):
        return pmcmc.Simulated(lambda key: {"state": Normal(0, START**0.5).sample(key), "age": 0})

    def transition(self, old):
        return pmcmc.Simulated(
            lambda key: {"state": Normal(RHO * old["state"], 1).sample(key), "age": old["age"] + 1}
        )

    def observation(self, now):
        return Normal(now["state"], NOISE)

    @pmcmc.output
    def several(self, now):
        return {"level": jnp.exp(now["state"]), "is_odd": jnp.array([0, 1])[now["age"] % 2]}


class WithARegime(pmcmc.ConditionallyLinearModel):
    """The same, beside a coin that changes nothing."""

    state_names = "state", None

    def initial_regime(self):
        return Bernoulli(0.5)

    def regime_transition(self, previous):
        return Bernoulli(0.3)

    def initial(self, regime):
        return pmcmc.Initial(0, START)

    def transition(self, previous, regime):
        return pmcmc.Transition(RHO, 1)

    def observation(self, regime):
        return pmcmc.Observation(1, NOISE**2)

    @pmcmc.output
    def several(self, state, regime):
        return {"level": jnp.exp(state[0]), "heads": regime}


def last_state():
    mean, variance = 0, START
    for value in DATA:
        mean, variance = RHO * mean, RHO**2 * variance + 1
        gain = 0 if np.isnan(value) else variance / (variance + NOISE**2)
        mean, variance = mean + gain * np.nan_to_num(value - mean), (1 - gain) * variance
    return mean, variance


@pytest.mark.parametrize("model", [Linear, Drawn, WithARegime])
def test_forecasts_of_series_states_and_outputs_have_their_closed_form(model):
    analysis = pmcmc.analyse(pmcmc.load(model, data=DATA), progress=False)
    found, (mean, variance) = pmcmc.forecast(analysis, horizon=5), last_state()
    mean, variance = RHO**STEPS * mean, START + RHO ** (2 * STEPS) * (variance - START)
    # The paths share the filter's few thousand effective particles.
    error = 4 * np.sqrt(variance * (1 / PATHS + RHO ** (2 * STEPS) / 2000))
    for frame, more in [(found.series.droplevel(0, axis=1), NOISE**2), (found.states["state"], 0)]:
        law = stats.norm(mean, np.sqrt(variance + more))
        assert (abs(frame["mean"] - mean) < error).all()
        assert (abs(frame["sd"] - law.std()) < error).all()
        assert (abs(frame["upper"] - law.ppf(0.95)) < 2.2 * error).all()
    assert (abs(np.log(found.states["level"]["median"]) - mean) < 1.3 * error).all()
    filtered = pmcmc.states(analysis).filtered["level"]["mean"].iloc[-1]
    assert filtered == pytest.approx(np.exp(last_state()[0] + last_state()[1] / 2), rel=0.05)
    if model is Drawn:
        assert list(found.states["is_odd"]["mean"]) == [1, 0, 1, 0, 1]
    if model is WithARegime:
        assert list(found.states.columns.unique(0)) == ["state", "level", "heads"]
        np.testing.assert_allclose(found.states["heads"]["mean"], 0.3, atol=4 * 0.46 / PATHS**0.5)


class Demand(Linear):
    price: float = pmcmc.covariate()

    @pmcmc.output
    def level(self, state):
        return state[0] * self.price


def test_an_output_sees_its_own_periods_covariates_and_a_forecast_asks_for_their_future():
    study = pmcmc.load(Demand, data=pd.DataFrame({"y": DATA, "price": np.arange(6.0)}))
    means = pmcmc.states(study, progress=False).smoothed.xs("mean", axis=1, level="statistic")
    np.testing.assert_allclose(means["level"], means["state"] * np.arange(6), atol=1e-12)
    sample = pmcmc.simulate(study, 6, states=True)
    np.testing.assert_allclose(sample["level"], sample["state"] * sample["price"])
    with pytest.raises(pmcmc.InputError, match='future of the covariates, and "price"'):
        pmcmc.forecast(study)


class Dwindling(pmcmc.StateSpaceModel):
    def initial(self):
        return Normal(10, 0.1)

    def transition(self, rate):
        return Normal(rate - 1, 0.5)

    def observation(self, rate):
        return Poisson(rate)


def test_a_law_that_fails_only_in_the_future_is_named():
    with pytest.warns(pmcmc.InputWarning, match=r"paths end in NaN.*Dwindling.observation"):
        found = pmcmc.forecast(pmcmc.load(Dwindling, data=[9, 8, 7]), horizon=6, progress=False)
    assert found.series.iloc[0, 0] == pytest.approx(6, abs=0.15)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda self, state: jnp.ones(2), '"level" is not one number'),
        (lambda self, state: {"state": state[0]}, "both a state and an output"),
        (lambda self, state: np.exp(state[0]), r"Faulty.level \(test_.*Use jax.numpy"),
    ],
)
def test_a_faulty_output_is_refused_before_any_run(method, message):
    with pytest.raises(pmcmc.InputError, match=message):
        pmcmc.load(type("Faulty", (Linear,), {"level": pmcmc.output(method)}), data=DATA)


def test_a_model_that_cannot_be_simulated_is_told_so_and_keeps_its_other_results():
    class Scored(Dwindling):
        def observation(self, rate):
            law = type("Unsampled", (Normal,), {"sample": Distribution.sample})
            return law(rate, 1)

    analysis = pmcmc.analyse(pmcmc.load(Scored, data=[9, 8, 7]))
    with pytest.raises(pmcmc.InputError, match="must draw from each of the laws of Scored"):
        pmcmc.forecast(analysis)
    usual = {each.name: each.is_usual for each in general.of_the_model(analysis, [])}
    assert not usual["forecast"]
