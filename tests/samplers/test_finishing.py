"""A run with no number of draws stops by itself, mends its warm-up, and keeps to its time."""

import dataclasses
import functools
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from numpyro.distributions import Normal
from oracles import assert_mean

import pmcmc
from pmcmc._support.arviz_bridge import mixing
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers import arrays, driver, learning, mixture
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.target import Target
from pmcmc.samplers.warm_up import Warm
from pmcmc.studies.prior_files import parse_entry
from pmcmc.studies.record import record_of
from pmcmc.studies.trace import mixing_of

pytestmark = pytest.mark.usefixtures("float64")
SPACE = ParameterSpace({name: parse_entry(Normal(0, 100), name) for name in "xy"})
SETTINGS = Settings(ess=400, starts=4)


class Memory(dict):
    def load(self, name):
        return self.get(name, {})

    save = dict.__setitem__


def run(target, store, **changes):
    diagnose, settings = (
        functools.partial(mixing_of, SPACE),
        dataclasses.replace(SETTINGS, **changes),
    )
    return driver.run(target, settings, store=store, diagnose=diagnose)


def normal(key, values, data, particles=0):
    return norm.logpdf(values["x"]) + norm.logpdf(values["y"])


def warmed_up(sd, particles):
    learnt = learning.Learnt.around(np.zeros(2), sd)._replace(step_size=1.0)
    return Memory({"warm-up": arrays.named(Warm(learnt, np.full((2, 1), 2), 4, particles, 0.0))})


def test_a_proposal_that_lacks_the_posterior_is_mended_and_its_draws_discarded():
    target = Target(SPACE, normal)
    result = run(target, store := warmed_up(0.01, 64))
    assert len(result.mends) == 1
    assert "learnt again" in result.mends[0]
    assert result.particles == 64
    assert mixing_of(SPACE, result.steps.position)[:, :2].min() > 400
    assert_mean(result.steps.position[..., 0] ** 2, 1, 0.1)
    first_draws = store["draws-00000000"]["position"]
    assert not np.isin(first_draws, result.steps.position).any()

    # As if it had been stopped while mending, and then just after.
    for lost in ("mended", "s-mended"):
        resumed = run(target, Memory({x: y for x, y in store.items() if lost not in x}))
        np.testing.assert_array_equal(resumed.steps.position, result.steps.position)


def test_a_warm_up_that_was_stored_before_warps_and_stresses_gives_the_same_draws():
    older, target = warmed_up(1.0, 64), Target(SPACE, normal)
    del older["warm-up"]["learnt.mixture.warps"], older["warm-up"]["learnt.correction.stresses"]
    found, expected = (run(target, store, draws=50) for store in (older, warmed_up(1.0, 64)))
    np.testing.assert_array_equal(found.steps.position, expected.steps.position)


def test_rare_lucky_estimates_bring_more_particles():
    def lucky(key, values, data, particles):
        """Unbiased. With 64 particles, one estimate in 500 is 400 times the rest."""
        chance, gain = 0.002 * particles / 64, 400 * (64 / particles) ** 3
        factor = jnp.where(jax.random.uniform(key) < chance, gain, 1) / (1 + chance * (gain - 1))
        return normal(key, values, data) + jnp.log(factor)

    # A shorter run may end before it meets one.
    result = run(Target(SPACE, lucky), warmed_up(1.0, 64), ess=4000)
    assert result.particles == 256
    assert "with 256 particles" in result.mends[0]
    assert run(Target(SPACE, lucky), warmed_up(1.0, 64), particles=64, draws=50).particles == 64


def test_a_guide_whose_maximum_is_far_along_a_curved_ridge_still_leads_to_the_bulk():
    """A fifth of the mass lies at the guide's maximum, and the rest beyond a valley."""

    def true(key, values, data, particles=0):
        x, y = values["x"], values["y"]
        along = jnp.logaddexp(np.log(0.2) + norm.logpdf(x), np.log(0.8) + norm.logpdf(x, 7))
        return along + norm.logpdf(y, x**2 / 10, 0.1)

    def guide(key, values, data):
        return true(key, values, data) - 4 * jax.nn.softplus(values["x"] + 1)

    result = run(Target(SPACE, true, guide, is_guide_smooth=True), Memory())
    assert_mean(result.steps.position[..., 0] > 3.5, 0.8, 0.03)


def test_a_team_gets_mostly_its_own_components_and_anothers_for_a_mode_that_it_missed():
    def found(centre, log_mass, climbs):
        shape = mixture.single(np.array([centre]), np.eye(1))
        return learning.Found(
            shape, Correction.flat(shape), shape.draw(rng, 500), log_mass, 1, climbs
        )

    rng = np.random.default_rng(0)
    sites = [[found(0.1, 0, 5)], [found(-0.1, 0, 3), found(30.0, np.log(3), 2)]]
    learnt, climbs = learning.pooled(sites, rng)
    assert learnt.mode_mass == pytest.approx([0.75, 0.25])
    assert climbs.tolist() == [[0, 5], [2, 3]]
    assert learnt.for_team(0).weights == pytest.approx([0.25 * 0.75, 0.25 * 0.25, 0.75])
    assert learnt.for_team(1).weights == pytest.approx([0.25 * 0.25, 0.25 * 0.75, 0.75])


def test_r_hat_of_short_chains_end_to_end_is_nested_r_hat():
    """By the formula of Margossian et al. (2024), with half a chain's lanes as a superchain."""
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(8, 64, 20)) + 0.5 * rng.normal(size=(8, 64, 1))
    draws += 0.3 * rng.normal(size=(8, 1, 1))
    within = draws.var(axis=2).mean(axis=1) + draws.mean(axis=2).var(axis=1)
    nested = np.sqrt(1 + draws.mean(axis=(1, 2)).var(ddof=1) / within.mean())
    assert nested > 1.01
    assert mixing(draws.reshape(4, -1))[2] == pytest.approx(nested, abs=0.002)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "nile"
    return folder, pmcmc.sample("local-level", out=folder, progress=False)


def test_the_default_run_stops_soon_after_it_has_converged_and_can_go_on(finished, run_command):
    folder, trace = finished
    least = pmcmc.table(trace)[["ess_bulk", "ess_tail"]].min(axis=None)
    assert (pmcmc.problems(trace), 400 < least < 1200) == ([], True)
    again = pmcmc.sample("local-level", out=folder, resume=True, progress=False)
    np.testing.assert_array_equal(again.posterior["shock"], trace.posterior["shock"])
    assert (
        "cannot shorten"
        in run_command("fit", "local-level", "--out", folder, "--resume", "--draws", 9)[2]
    )

    code, out, err = run_command("fit", "local-level", "--out", folder, "--resume", "--ess", 3000)
    assert (code, "above 3,000" in " ".join(out.split()), "of 3000, R-hat" in err) == (
        0,
        True,
        True,
    )
    unbroken = pmcmc.sample("local-level", ess=3000, progress=False)
    np.testing.assert_array_equal(
        pmcmc.open_run(folder).posterior["shock"], unbroken.posterior["shock"]
    )
    assert (
        json.loads((folder / "run.json").read_text())["settings"]["draws"]
        == unbroken.posterior.sizes["draw"]
    )


def test_runs_that_chose_their_own_lengths_merge(finished):
    longer = pmcmc.sample("local-level", ess=1500, seed=1, progress=False)
    merged = pmcmc.merge([finished[1], longer])
    assert merged.posterior.sizes["draw"] == finished[1].posterior.sizes["draw"]
    assert len(record_of(merged).climbs_by_search) == 4


def test_a_run_out_of_time_says_so_and_resumes_to_the_unbroken_one(finished, tmp_path, run_command):
    command = "fit", "local-level", "--out", tmp_path / "run"
    code, out, _ = run_command(*command, "--max-minutes", 1e-6)
    assert (code, "time ran out during warm-up" in " ".join(out.split())) == (0, True)
    assert run_command(*command, "--resume")[0] == 0
    np.testing.assert_array_equal(
        pmcmc.open_run(tmp_path / "run").posterior["shock"], finished[1].posterior["shock"]
    )
    code, out, _ = run_command(*command, "--resume", "--ess", 10**6, "--max-minutes", 0.02)
    assert (code, "--resume, since the time ran out" in " ".join(out.split())) == (0, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--ess 0", "ess is 0"),
        ("--ess 500 --draws 100", "each say when to stop"),
        ("--ess 500 --sampler smc", "fixed population"),
        ("--max-minutes 0", "max-minutes is 0"),
        ("--max-minutes nan", "max-minutes is nan"),
        ("--max-minutes 1 --sampler smc", "no draws until it ends"),
        ("--ess 500 --method mle", "goes with --method posterior"),
        ("--batch -1", "batch is -1"),
    ],
)
def test_a_bad_end_is_refused(flags, words, run_command, tmp_path):
    code, _, err = run_command("fit", "local-level", "--out", tmp_path / "run", *flags.split())
    assert (code, words in err) == (2, True)
