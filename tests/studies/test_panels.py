"""Panels, hierarchical priors and uneven times, against the joint Normal density."""

import io

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro.distributions import HalfCauchy, HalfNormal, Normal
from oracles import assert_mean
from scipy import stats

import pmcmc

TIMES = {"FR": [0, 1, 4, 5, 9, 10, 12], "DE": [3, 4, 8, 15], "IT": [0, 2, 4, 6, 8]}
LEVELS = np.array([1.0, -1.0, 0.5])
DATA = pd.DataFrame(
    [
        (unit, pd.Timestamp("2020-01-31") + pd.Timedelta(days=t))
        for unit, x in TIMES.items()
        for t in x
    ],
    columns=["country", "date"],
).assign(y=np.random.default_rng(0).normal(np.repeat(LEVELS, [7, 4, 5])))


class Reverting(pmcmc.LinearGaussianModel):
    level: float
    speed: float = 0.3
    gap: float = pmcmc.elapsed()

    def initial(self):
        return pmcmc.Initial(0, 1)

    def transition(self):
        kept = jnp.exp(-self.speed * self.gap)
        return pmcmc.Transition(kept, 1 - kept**2)

    def observation(self):
        return pmcmc.Observation(1, 0.25, self.level)


class Stepped(pmcmc.StateSpaceModel):
    level: float
    gap: float = pmcmc.elapsed()

    def initial(self):
        return Normal(0, 1)

    def transition(self, state):
        def later(x, dt):
            return Normal(x - 0.3 * x * dt, jnp.sqrt(0.6 * dt))

        return pmcmc.euler(later, state, self.gap, step=0.05)

    def observation(self, state):
        return Normal(self.level + state, 0.5)


def covariance(times):
    return np.exp(-0.3 * np.abs(np.subtract.outer(times, times))) + 0.25 * np.eye(len(times))


def exact(levels):
    own = DATA.groupby("country", sort=False).y
    return sum(
        stats.multivariate_normal(cov=covariance(TIMES[unit])).logpdf(
            y.to_numpy() - level[..., None]
        )
        for (unit, y), level in zip(own, levels, strict=True)
    )


def test_a_panels_likelihood_is_that_of_its_units_at_their_own_times():
    def found(model, data=DATA, levels=LEVELS, **more):
        study = pmcmc.load(model, data=data, panel="country", values={"level": levels})
        return pmcmc.loglik(study, **more)

    assert found(Reverting)["mean"] == pytest.approx(exact(LEVELS), abs=1e-9)
    shuffled = DATA.sort_values("date", kind="stable").set_index(["country", "date"])
    assert found(Reverting, shuffled, 0.5)["mean"] == pytest.approx(
        exact(np.full(3, 0.5)), abs=1e-9
    )
    stepped = found(Stepped, repeats=30)
    # Euler's steps make the variance 0.75% too high, which is worth under 0.05.
    assert abs(stepped["log_mean"] - exact(LEVELS)) < 0.05 + 4 * stepped["sd"] / 30**0.5 < 0.3


def hierarchy(units):
    spread = numpyro.sample("spread", HalfNormal(1))
    numpyro.sample("level", Normal(0, spread).expand([units]))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel") / "run"
    return folder, pmcmc.sample(
        Reverting, DATA, hierarchy, panel="country", out=folder, progress=False
    )


def test_a_hierarchical_panel_has_the_posterior_of_quadrature(run):
    grid, weights = np.linspace(0.001, 5, 500), 1.0
    for unit, y in DATA.groupby("country").y:
        weights *= np.array(
            [stats.multivariate_normal(cov=covariance(TIMES[unit]) + x**2).pdf(y) for x in grid]
        )
    weights *= stats.norm.pdf(grid)
    posterior = run[1]["posterior"]
    assert posterior["level"]["country"].values.tolist() == list(TIMES)
    assert_mean(posterior["spread"].values, np.average(grid, weights=weights), 0.03)
    assert_mean(posterior["spread"].values < 0.2, np.average(grid < 0.2, weights=weights), 0.03)


def test_a_stored_panel_has_each_units_results(run, run_command):
    folder, trace = run
    code, _, err = run_command("fit", folder / "study.toml", "--out", folder, "--resume")
    assert (code, "afresh" in err) == (0, False), err
    code, out, err = run_command(
        "forecast", folder, "--horizon", 2, "--format", "csv", "--draws", 0
    )
    assert code == 0, err
    found = pd.read_csv(io.StringIO(out), index_col=["country", "step"])
    level, y = float(trace["posterior"]["level"].median(["chain", "draw"])[1]), DATA.y[7:11]
    # Its steps take the median time, of four days.
    whole = covariance([*TIMES["DE"], 19])
    expected = level + whole[-1, :-1] @ np.linalg.solve(whole[:-1, :-1], y - level)
    assert found.loc[("DE", 1), "mean"] == pytest.approx(expected, abs=0.05)
    assert pmcmc.predict(trace, draws=8)["posterior_predictive"]["y"].shape[2] == len(DATA)
    assert (
        run_command("export", folder, "--out", folder / "all.xlsx", "--what", "all", "--draws", 0)[
            0
        ]
        == 0
    )


@pytest.mark.lengthy
def test_a_panels_report_has_every_section(run):
    page = pmcmc.report(run[0], states=True, draws=2, tables="csv", progress=False)
    assert "Historical decomposition" in page.read_text()
    assert len(pd.read_csv(run[0] / "report-files" / "residuals.csv")) == len(DATA)


def test_a_function_of_priors_serves_a_shipped_model():
    def priors():
        scale = numpyro.sample("scale", HalfCauchy(1))
        numpyro.sample("sigma_eta", HalfNormal(scale))

    study = pmcmc.load("branger", priors=priors, values={"scale": 2})
    assert study.fixed["scale"] == 2
    assert str(study.priors["sigma_eta"]) == "as in priors"


def test_mistakes_are_explained():
    def misspelt():
        numpyro.sample("level", Normal(0, 1))
        numpyro.sample("sped", HalfNormal(1))

    for given, words in [
        ({"priors": misspelt, "panel": "country"}, 'Did you mean "speed"'),
        ({"values": {"level": [1, 2]}, "panel": "country"}, "one for each of 3 units"),
        ({"values": {"level": 0}, "panel": "county"}, 'Did you mean "country"'),
    ]:
        with pytest.raises(pmcmc.InputError, match=words):
            pmcmc.load(Reverting, data=DATA, **given)
    with pytest.raises(pmcmc.InputError, match="cannot tell spread"):
        pmcmc.mle(Reverting, DATA, hierarchy, panel="country")
