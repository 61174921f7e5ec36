"""The shipped classics, at the parts that are their own."""

from pathlib import Path

import jax
import numpy as np
import pytest

import pmcmc
from pmcmc.studies import loading, prior_functions
from pmcmc.studies.prior_files import as_entry

pytestmark = pytest.mark.usefixtures("float64")


@pytest.mark.parametrize(
    "name", ["nelson-siegel", "r-star", "trend-inflation", "leverage", "regimes", "epidemic"]
)
def test_each_is_short_and_simulates_its_own_series(name):
    study = pmcmc.load(name)
    assert len(Path(next(iter(study.family.code.files))).read_text().splitlines()) < 60
    sample = pmcmc.simulate(study, 8)
    assert list(sample) == list(study.data)
    assert sample[study.observed].std().gt(0).all()


def test_the_new_keynesian_solution_is_stable_and_meets_its_equations():
    study = pmcmc.load("small-new-keynesian")
    values, state = study.values, np.random.default_rng(0).normal(size=5)
    matrix, impact = jax.jit(lambda x: study.build(x)[0].solution())(values)
    y, pi, r, g, z = now = matrix @ state + impact @ np.ones(3)
    later_y, later_pi, _, later_g, later_z = matrix @ now
    rho, rule = values["persistences"], values["psi_1"] * pi + values["psi_2"] * (y - g)
    gaps = [
        later_y - (r - later_pi - later_z) / values["tau"] + g - later_g - y,
        later_pi / (1 + values["real_rate"] / 400) + values["kappa"] * (y - g) - pi,
        *(rho * state[2:] + values["shocks"] + np.array([(1 - rho[0]) * rule - r, -g, -z])),
    ]
    np.testing.assert_allclose(gaps, 0, atol=1e-12)
    assert np.abs(np.linalg.eigvals(matrix)).max() < 1


def test_a_run_with_a_shipped_function_of_priors_needs_nothing_loaded(monkeypatch):
    entry = as_entry(next(iter(pmcmc.load("regimes").priors.values())))
    monkeypatch.setattr(prior_functions, "_LOADED", {})
    loading.load_shipped_models()
    assert prior_functions.already_loaded(entry).name == "priors"
