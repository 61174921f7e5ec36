"""The filters by name, and which of them a model allows."""

import functools
from dataclasses import dataclass, field
from typing import Any, get_args

from jax import Array

from pmcmc._support.errors import InputError, require_known
from pmcmc._support.names import Filter, Proposal
from pmcmc.filters import additive, dense_form, forward, laplace, linearised, particle
from pmcmc.filters.estimate import Estimate
from pmcmc.filters.extended_kalman import ITERATIONS, extended_kalman_filter
from pmcmc.filters.general_form import in_general_form
from pmcmc.filters.kalman import kalman_filter
from pmcmc.filters.panel import Panel
from pmcmc.filters.rao_blackwell import rao_blackwell_filter
from pmcmc.filters.resampling import Resampling
from pmcmc.state_space.linear import ConditionallyLinearModel, LinearGaussianModel
from pmcmc.state_space.model import Model
from pmcmc.state_space.nonlinear import StateSpaceModel, defines

APPROXIMATE = ("extended", "iterated")
_NEEDS = {
    "kalman": "a LinearGaussianModel",
    "rao-blackwell": "a ConditionallyLinearModel, and this model is not linear in that way",
    "linearised": linearised.NEEDS,
    "forward": forward.NEEDS,
    "laplace": laplace.NEEDS,
    "guided": "a StateSpaceModel with the method proposal",
    "auxiliary": "a StateSpaceModel with the method forecast",
    **dict.fromkeys(APPROXIMATE, "a StateSpaceModel or a LinearGaussianModel"),
}


def particle_kinds(model: Model) -> list[Any]:
    """Best first."""
    guides = reversed(particle.NEEDS.items()) if isinstance(model, StateSpaceModel) else ()
    return [*(kind for kind, method in guides if defines(model, method)), "bootstrap"]  # type: ignore[arg-type]


def allowed(model: Model) -> list[Filter]:
    """Best first. An approximation is never the best."""
    is_linear = isinstance(model, LinearGaussianModel)
    names: list[Any] = ["kalman"] * is_linear
    names += ["forward"] * bool(forward.regime_count(model))
    names += ["rao-blackwell"] * isinstance(model, ConditionallyLinearModel)
    names += ["linearised"] * (is_default := linearised.is_default(model))
    names += particle_kinds(model) + ["laplace"] * laplace.suits(in_general_form(model))
    names += ["linearised"] * (not is_default and additive.obstacle(model) is None)
    return names + list(APPROXIMATE) * (is_linear or isinstance(model, StateSpaceModel))


def require_allowed(name: Filter, names: list[Filter]) -> None:
    require_known([name], get_args(Filter), "filter")
    if name not in names:
        raise InputError(
            f"The {name} filter needs {_NEEDS[name]}. Choose from: {', '.join(names)}."
        )


@dataclass(frozen=True)
class Choice:
    """`proposal` applies to the rao-blackwell and linearised filters."""

    name: Filter
    rule: Resampling = field(default_factory=Resampling)
    proposal: Proposal = "twisted"

    @property
    def has_particles(self) -> bool:
        return self.name not in ("kalman", "forward", *APPROXIMATE)

    @property
    def iterations(self) -> int:
        return ITERATIONS if self.name == "iterated" else 1

    def run(self, key: Array, model: Any, table: Array, particles: int) -> Estimate:
        if isinstance(model, Panel):
            is_light = not (self.has_particles or dense_form.is_large(model.first()))
            return model.estimate(functools.partial(self.run, particles=particles), key, is_light)
        if self.name == "forward":
            return forward.forward_filter(key, model, table)
        if self.name == "kalman":
            return kalman_filter(key, model, table)
        if self.name in APPROXIMATE:
            return extended_kalman_filter(key, model, table, self.iterations)
        if self.name in get_args(particle.Kind):
            return particle.from_key(key, model, table, particles, self.name, self.rule).estimate  # type: ignore[arg-type]
        run: Any = rao_blackwell_filter
        if self.name == "linearised":
            run = linearised.linearised_filter
        rule = {"resampling": self.rule.scheme, "ess_threshold": self.rule.threshold}
        return run(key, model, table, particles, self.proposal, **rule)
