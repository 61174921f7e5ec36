"""Maximum likelihood as the papers have it, and the comparison of lower bounds."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from pmcmc._support.errors import InputError
from pmcmc._support.names import Filter
from pmcmc.families.shadow_rate import kalman_states, recursive_bound
from pmcmc.families.shadow_rate.equations.model import shadow_rate
from pmcmc.samplers.climbing import Summit
from pmcmc.studies.maximising import Fitted, Problem
from pmcmc.studies.record import Climbed
from pmcmc.studies.study import Study

# The trace's group for the comparison.
BOUNDS = "lower_bounds"
_MOST_SQUARED_MISS, _BARELY = 1.5, 1e-4


class KalmanProblem(Problem):
    """By the paper's own filter unless another is named, and given the first month."""

    skips_the_first = True

    def __init__(
        self, study: Study, filter: Filter | None = None, others: Sequence[Problem] = ()
    ) -> None:
        family: Any = study.family
        self._family = family
        super().__init__(study, filter or family.model.papers_filter, others)

    def terms(self, model: Any, table: jax.Array, is_rough: Any) -> jax.Array:
        return model.kalman_terms(table, self.choice.iterations, is_rough)

    def genuine(self, summits: list[Summit]) -> list[Summit]:
        if any(name.startswith(("omega", "error_")) for name in self.study.fixed):
            return summits  # Errors that the user fixed may just be too small.
        if found := list(filter(self._fits, summits)):
            return found
        raise InputError(
            "Every maximum found is an artefact of the Kalman filter, whose fit misses by far "
            "more than its measurement errors. The rates may lie well below the bound: lower it, "
            "or try --filter iterated or more --starts."
        )

    def _fits(self, summit: Summit) -> bool:
        fit = _fit(self, self.parameters(summit.point))
        return bool(np.nanmean((fit.misses / fit.errors)[1:] ** 2) < _MOST_SQUARED_MISS)

    def is_barely_stationary(self, estimate: dict[str, float]) -> bool:
        matrix = jax.jit(lambda x: self.study.build(x)[0].factor_dynamics().matrix)
        roots = np.linalg.eigvals(matrix(self.study.values | estimate))
        return bool(np.abs(roots).max() > 1 - _BARELY)

    def of_covariates(self, estimate: dict[str, float]) -> float:
        return float(_fit(self, estimate).log_covariate_density.sum())

    @classmethod
    def conditions(cls, climbed: Climbed) -> str:
        more = f" and the deposit rate, whose own path adds {climbed.of_covariates:.2f}"
        return ", given the first month" + more * bool(climbed.of_covariates)

    def alternatives(self, compare: Sequence[str | float] | None) -> dict[str, Study]:
        if (with_bound := self._family.with_bound) is None:
            return super().alternatives(compare)
        bounds = (
            self._family.rivals if compare is None else np.atleast_1d(np.array(compare, object))
        )
        rivals = {_label(study): study for study in map(with_bound, bounds)}
        rivals.pop(_label(self.study), None)
        return {name: recursive_bound.filled_in(x, with_bound) for name, x in rivals.items()}

    def compared(self, fitted: list[Fitted]) -> dict[str, xr.Dataset]:
        """Best first. BIC counts each rate of each month as an observation."""
        each, own = [], _fit(self, fitted[0].estimate)
        at_bound = kalman_states.months_at_bound(self.study, shadow_rate(own.mean), own.bound)
        for problem, estimate, _, climbed in sorted(
            fitted, key=lambda x: -x.climbed.log_likelihood
        ):
            study, fit, size = problem.study, _fit(problem, estimate), len(estimate)
            misses = pd.DataFrame(fit.misses, columns=study.observed)
            variables = {
                "log_likelihood": climbed.log_likelihood,
                "parameters": size,
                "aic": 2 * size - 2 * climbed.log_likelihood,
                "bic": size * np.log(misses.count().sum()) - 2 * climbed.log_likelihood,
                "climbs_agreeing": climbed.repeats,
                "is_barely_stationary": int(climbed.is_barely_stationary),
                "shadow_rate": ("month", shadow_rate(fit.mean)),
            }
            sizes = kalman_states.sizes_of(misses, at_bound)
            variables |= {name: ("series", x.to_numpy()) for name, x in sizes.items()}
            each.append(xr.Dataset(variables, {"series": study.observed, "bound": _label(study)}))
        return {BOUNDS: xr.concat(each, "bound")}


def _fit(problem: Problem, estimate: dict[str, float]) -> kalman_states.KalmanFit:
    return kalman_states.kalman_fit(problem.study, problem.study.values | estimate, problem.choice)


def _label(study: Study) -> str:
    """As `compare` takes it."""
    bound, kind = study.fixed.get("bound"), study.family.options["lower_bound"]
    return f"{bound:g}" if kind == "constant" and bound is not None else kind
