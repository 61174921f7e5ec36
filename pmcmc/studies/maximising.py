"""Maximum likelihood through a Kalman filter, with White's (1982) standard errors."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from pmcmc._support.errors import InputError
from pmcmc._support.names import Filter
from pmcmc.filters.choice import Choice
from pmcmc.filters.estimate import by_period
from pmcmc.samplers import climbing
from pmcmc.samplers.climbing import Curvature, Hill, Summit
from pmcmc.samplers.workers import Workers
from pmcmc.studies import likelihood, shapes
from pmcmc.studies.record import Climbed
from pmcmc.studies.study import Study

_KALMAN_FILTERS = ("kalman", "forward", "iterated", "extended")
# Climbs that end within this of the highest have found it.
_SAME_HEIGHT, _MET, _HOPELESS = 0.05, 1e-3, 30
# The weight that steers a climb, and whether it may pass beyond stationarity.
_STAGES = ((1.0, True), (1.0, False), (0.05, False), (0.0, False))
_FAR, _FLAT = 2.5, 0.02
_RETREATS = (0, *0.5 ** np.arange(8, -1, -1))


class Fitted(NamedTuple):
    """`covariance` is NaN for parameters at an edge, and throughout if the point is not a strict
    maximum."""

    problem: "Problem"
    estimate: dict[str, Any]
    covariance: np.ndarray
    climbed: Climbed


def kalman_choice(study: Study, filter: Filter | None) -> Choice:
    allowed = likelihood.allowed_filters(study)
    usable = [name for name in _KALMAN_FILTERS if name in allowed] or allowed
    if filter and filter not in usable:
        raise InputError(
            f"Maximum likelihood cannot use the {filter} filter. Choose from: {', '.join(usable)}."
        )
    return likelihood.choose(study, filter or usable[0])


class Problem:
    """A study's likelihood, as hills that share one compiled program. It borrows that from any of
    the `others` that differs only in its data and fixed values."""

    # Whether the likelihood is given the first period.
    skips_the_first = False
    particles = 0
    # Those that count, from the first. None is all.
    periods: int | None = None

    def __init__(
        self, study: Study, filter: Filter | None = None, others: Sequence["Problem"] = ()
    ) -> None:
        self.study, self.space = study, study._space
        self.choice = kalman_choice(study, filter)

        def terms(parameters: Any, given: tuple[Any, Any, Any]) -> jax.Array:
            fixed, data, is_rough = given
            return self.terms(*study.family.build(fixed | parameters, data), is_rough)

        alike = (
            x for x in others if (x.study.family, x.study.priors) == (study.family, study.priors)
        )
        twin = next(alike, None)
        self._program: Any = twin._program if twin else climbing.compiled(self.space, terms)

    def terms(self, model: Any, table: jax.Array, is_rough: Any) -> jax.Array:
        """By period. The rough ones need only lead towards the maximum."""
        return by_period(self.choice.run(None, model, table, 0))  # type: ignore[arg-type]

    def genuine(self, summits: list[Summit]) -> list[Summit]:
        """Without those that an approximate filter has made up."""
        return summits

    def is_barely_stationary(self, estimate: dict[str, Any]) -> bool:
        return False

    def of_covariates(self, estimate: dict[str, Any]) -> float:
        """The part of what is maximised that is reported apart."""
        return 0.0

    def alternatives(self, compare: Sequence[str | float] | None) -> dict[str, Study]:
        """The studies to fit beside this one, by the words that `compare` takes for them."""
        if compare is not None and np.size(compare):
            raise InputError(f"{self.study.model} has no lower bounds to compare. Leave that out.")
        return {}

    def compared(self, fitted: list["Fitted"]) -> dict[str, Any]:
        """More groups for the trace, from this study's fit and then its alternatives'."""
        return {}

    @classmethod
    def conditions(cls, climbed: Any) -> str:
        """What the log-likelihood is given, as the end of a sentence."""
        return ""

    def hill(self, steering: float = 0, is_rough: bool = False, periods: int | None = None) -> Hill:
        """Of the first `periods`. `steering` is the weight of the prior, and of a skipped first
        period's term, which falls away at the edge of stationarity."""
        data = self.study.data
        weights = np.append(
            np.arange(len(data)) < (periods or self.periods or len(data)), steering
        ).astype(float)
        weights[0] = steering if self.skips_the_first else 1
        given = self.study.fixed, data.to_numpy(), np.bool_(is_rough)
        return Hill(self.space, self._program, given, weights)

    def starts(self, count: int, seed: int, near: dict[str, Any] | None = None) -> list[np.ndarray]:
        """And one more at `near`, which may leave some parameters to the best of the others."""
        hill = self.hill(1)
        try:
            found = hill.starts(count, np.random.default_rng(seed))
        except InputError:
            raise
        except (ValueError, NotImplementedError) as error:
            raise InputError(
                f"The likelihood's gradient cannot be taken ({str(error).splitlines()[0]}). Leave "
                "--method out, for the posterior."
            ) from error
        if near:
            given = self.space.unconstrain(self.parameters(found[0]) | near)
            found.append(
                _first_sound(hill, np.where(np.isfinite(given), given, found[0]), found[0])
            )
        return found

    def summits(self, starts: list[np.ndarray], workers: Workers) -> list[Summit]:
        """Best first. The prior steers each climb's first part clear of the edges, and then is
        dropped."""
        rough, steered, nearly, free = (self.hill(*x) for x in _STAGES)

        def approach(start: np.ndarray) -> Summit:
            point = rough.climb(start, rounds=3).point
            summit = steered.climb(_first_sound(steered, point, start), rounds=2)
            workers.advance(1)
            return summit

        def finish(summit: Summit) -> Summit:
            return free.climb(nearly.climb(summit.point, rounds=2).point)

        near = sorted(workers.map(approach, starts), key=lambda each: -each.height)
        near = self.genuine(near)
        near = [x for x in near if x.height > near[0].height - _HOPELESS]
        # Climbs that have met need be finished only once.
        leaders = [next(x for x in near if x.height < y.height + _MET) for y in near]
        distinct = {x.height: x for x in leaders}
        finished = dict(zip(distinct, workers.map(finish, distinct.values()), strict=True))
        return sorted(self.genuine([finished[x.height] for x in leaders]), key=lambda x: -x.height)

    def parameters(self, point: np.ndarray) -> dict[str, Any]:
        return {name: shapes.plain(x) for name, x in self.space.values_of(point).items()}

    def described(self, summits: list[Summit]) -> Fitted:
        summit, found = (hill := self.hill()).curvature(summits[0])
        back = np.linalg.inv(summit.root)
        hessian, scores = (back.T @ each @ back for each in found)
        repeats = sum(each.height > summit.height - _SAME_HEIGHT for each in summits)
        ends = hill.middle, hill.prior_spread
        return self._fitted(summit, Curvature(hessian, scores), ends, repeats=repeats)

    def _fitted(self, summit: Summit, found: Curvature, prior: Any, **more: Any) -> Fitted:
        """The curvature is in unconstrained space, and `prior` has the middle and spread there."""
        (hessian, scores), (middle, spread) = found, prior
        estimate, slopes = self.parameters(summit.point), self.space.slopes(summit.point)
        # At an end of its range, a parameter has run so far on the unconstrained scale that even a
        # large step there changes nothing.
        is_bounded = ~np.isclose(slopes, self.space.slopes(middle), rtol=1e-3, atol=0).all(axis=0)
        is_far = np.abs(summit.point - middle) > _FAR * spread
        at_edge = is_bounded & is_far & (np.abs(np.diag(hessian)) < _FLAT)
        is_stuck = ~slopes[:, ~at_edge].any(axis=1)
        free, covariance = np.ix_(~at_edge, ~at_edge), np.full((len(slopes),) * 2, np.nan)
        is_barely = self.is_barely_stationary(estimate)
        if not is_barely and np.isfinite(hessian).all() and _is_positive_definite(hessian[free]):
            moved = slopes[:, ~at_edge] @ np.linalg.inv(hessian[free])
            covariance = np.where(
                is_stuck[:, None] | is_stuck, np.nan, moved @ scores[free] @ moved.T
            )
        climbed = Climbed(
            log_likelihood=summit.height - (apart := self.of_covariates(estimate)),
            of_covariates=apart,
            at_edge=[x for x, is_at in zip(self.study._labels, is_stuck, strict=True) if is_at],
            is_barely_stationary=is_barely,
            arrays={name: x.tolist() for name, x in estimate.items() if np.ndim(x)},
            **more,
        )
        return Fitted(self, estimate, covariance, climbed)

    def fit(self, starts: int, seed: int, workers: Workers, like: Fitted | None = None) -> Fitted:
        points = self.starts(starts, seed, like.estimate if like else None)
        return self.described(self.summits(points, workers))

    def refit(self, start: np.ndarray, root: np.ndarray, seed: int) -> tuple[Fitted, float] | None:
        """From an earlier estimate alone, with the log-likelihood gained since that. `root` is of
        its covariance. None if the data now rule it out."""
        hill = self.hill()
        if not np.isfinite(before := hill.at(start)[0]):
            return None
        summit = hill.climb(start)
        return self.described([summit]), summit.height - before

    def until(self, periods: int) -> Self:
        earlier = copy.copy(self)
        earlier.periods = periods
        return earlier


def _first_sound(hill: Hill, point: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """On the way from a point to one that is known to be possible."""
    on_the_way = (point + share * (sound - point) for share in _RETREATS)
    return next((x for x in on_the_way if hill.at(x)[0] > -np.inf), sound)


def _is_positive_definite(matrix: np.ndarray) -> bool:
    scale = np.sqrt(np.abs(np.diag(matrix))) + 1e-100
    return bool((np.linalg.eigvalsh(matrix / np.outer(scale, scale)) > 1e-9).all())
