"""Draws for the economy that cost nothing, for tests of what is done with a run."""

import jax
import numpy as np
from oracles import TABLE_1

import pmcmc
from pmcmc._support import arviz_bridge
from pmcmc.filters.choice import Choice
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.settings import Result, Settings
from pmcmc.studies.identity import identity_of
from pmcmc.studies.planning import Plan
from pmcmc.studies.record import ATTRIBUTE, record_of
from pmcmc.studies.trace import build_trace

AWKWARD = ["<i>", "a_b & 5%", "=1+1", r"~$\frac$"]


def scattered(space, draws=300, spread=0.03):
    """Independent draws close around the paper's medians."""
    with jax.enable_x64(True):
        centre = np.asarray(space.unconstrain(TABLE_1))
    scale = spread * np.where([name == "rho_cpi" for name in space.priors], 0.01, 1)
    position = centre + scale * np.random.default_rng(0).normal(size=(4, draws, len(space)))
    zeros = np.zeros((4, draws))
    steps = Step(position, zeros, zeros == 0, zeros + 1, zeros, zeros == 1)
    return Result(steps, zeros.astype(int), np.ones(1), np.array([[5], [4]]), 64, 0.5)


def economy_trace(study=None, **options):
    study = study or pmcmc.load("branger")
    with jax.enable_x64(True):
        result = scattered(ParameterSpace(study.priors), **options)
        plan = Plan(Settings(draws=options.get("draws", 300)), Choice("rao-blackwell"))
        return build_trace(study, identity_of(study), plan, result, ["cpu"], 1.0)


def awkward_trace():
    """A run of a user's model, whose title and parameters look like markup and formulas."""
    made = economy_trace(draws=20)
    record, groups = record_of(made), arviz_bridge.groups(made)
    names = dict(zip(record.priors, AWKWARD, strict=False))
    priors = {new: record.priors[old] for old, new in names.items()}
    changes = {
        "title": "=1+1 <i>",
        "source": "",
        "identity": record.identity.model_copy(update={"priors": priors, "code": "0"}),
        "meanings": {name: pmcmc.Meaning(name, name, name) for name in priors},
        "prior_percentiles": {new: record.prior_percentiles[old] for old, new in names.items()},
    }
    posterior, prior = (groups[x][list(names)].rename(names) for x in ("posterior", "prior"))
    posterior.attrs[ATTRIBUTE] = record.model_copy(update=changes).model_dump_json()
    return arviz_bridge.from_groups(groups | {"posterior": posterior, "prior": prior})
