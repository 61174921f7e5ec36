"""Parameters that are arrays, from a prior to a stored run and its tables."""

import io
from typing import Annotated

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import Dirichlet, LKJCholesky, Normal, StudentT

import pmcmc
from pmcmc.studies.record import record_of

NAMES = list("abcdefg")
DATA = pd.DataFrame(np.random.default_rng(0).normal(np.arange(7), 1, (20, 7)), columns=NAMES)


class Means(pmcmc.LinearGaussianModel):
    """Each series has its own mean, and all share one error."""

    means: Annotated[jax.Array, pmcmc.Dims(series="observed")]
    idle: jax.Array = 0.0

    def initial(self):
        return pmcmc.Initial(0, 0)

    def transition(self):
        return pmcmc.Transition(0, 1)

    def observation(self):
        return pmcmc.Observation(jnp.ones((len(self.means), 1)), 1, self.means)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    priors = {"means": Normal(0, 2), "idle": LKJCholesky(2, 3.0), "means[g]": 6}
    folder = tmp_path_factory.mktemp("arrays") / "run"
    return folder, pmcmc.sample(Means, DATA, priors, out=folder, progress=False)


def test_the_default_follows_the_gradient_to_the_closed_form(run):
    information = 20 * np.linalg.inv(np.eye(7) + 1)
    covariance = np.linalg.inv(information[:6, :6] + np.eye(6) / 4)
    mean = covariance @ information[:6] @ (DATA.mean() - 6 * np.eye(7)[6])
    draws, table = run[1]["posterior"]["means"], pmcmc.table(run[1])
    assert record_of(run[1]).settings["sampler"] == "hamiltonian"
    assert not pmcmc.problems(run[1])
    assert (draws.dims, draws["series"].values.tolist()) == (("chain", "draw", "series"), NAMES)
    assert list(table.index) == [*(f"means[{x}]" for x in NAMES[:6]), "idle[1, 0]", "idle[1, 1]"]
    sd, error = np.sqrt(np.diag(covariance)), 4 / table.ess_bulk.min() ** 0.5
    np.testing.assert_allclose((draws.mean(["chain", "draw"])[:6] - mean) / sd, 0, atol=error)
    np.testing.assert_allclose(draws.std(["chain", "draw"])[:6] / sd, 1, atol=error)
    # The correlation keeps its prior, whose variance is 1 / 7.
    assert run[1]["posterior"]["idle"][..., 1, 0].std() * 7**0.5 == pytest.approx(1, abs=error)


def test_the_stored_run_opens_and_is_the_same_study(run, run_command):
    folder, trace = run
    assert arviz.from_netcdf(folder / "trace.nc")["posterior"]["idle"].shape[2:] == (2, 2)
    code, _, err = run_command("fit", folder / "study.toml", "--out", folder, "--resume")
    assert (code, "afresh" in err) == (0, False), err
    assert run_command("export", folder, "--out", folder / "draws.csv")[0] == 0
    exported = pd.read_csv(folder / "draws.csv")["means[c]"]
    np.testing.assert_allclose(exported, trace["posterior"]["means"].sel(series="c").values.ravel())
    code, out, err = run_command(
        "forecast", folder, "--set", "means[a]=50,idle=[[1,0],[0,1]]", "--format", "csv"
    )
    assert code == 0, err
    assert pd.read_csv(io.StringIO(out)).loc[0, "mean"] == pytest.approx(50)
    assert "means[f]" in pmcmc.report(folder, progress=False).read_text()


def test_maximum_likelihood_has_an_estimate_and_an_error_for_each_element():
    found = pmcmc.mle(Means, DATA, {"means": StudentT(4, 0, 3)}, starts=2, progress=False)
    table = pmcmc.table(found)
    np.testing.assert_allclose(table.estimate, DATA.mean(), atol=1e-3)
    np.testing.assert_allclose(table.standard_error, DATA.std(ddof=0) / 20**0.5, rtol=0.01)
    ahead = pmcmc.forecast(found, horizon=1, progress=False).series
    np.testing.assert_allclose(ahead.xs("mean", axis=1, level=1).iloc[0], table.estimate)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"means": lambda: Normal(0, 1).expand([6])}, r"shape \(6,\), but must have \(7,\): 7 for"),
        ({"means": lambda: [[1, 2], [3]]}, "rows of one length"),
        ({"means[h]": lambda: 1}, r'no element "means\[h\]"'),
        ({"idle": lambda: Dirichlet(np.ones(3)), "idle[0]": lambda: 0.5}, "one joint prior"),
    ],
)
def test_a_wrong_shape_is_explained(changes, words):
    priors = {"means": Normal(0, 1)} | {name: make() for name, make in changes.items()}
    with pytest.raises(pmcmc.InputError, match=words):
        pmcmc.load(Means, data=DATA, priors=priors)


@pytest.mark.parametrize(
    ("study", "name"), [("local-level", "noise"), ("branger", "psi"), ("kortela", "phi")]
)
def test_one_number_takes_no_array(study, name):
    with pytest.raises(pmcmc.InputError, match=rf"{name} .*shape \(2,\)"):
        pmcmc.load(study, values={name: [1, 2]})
