"""Learning the posterior's shape around one peak.

Each round, many short chains move on the surrogate. A mixture is fitted to where they went, and the
filter is run at some of those points to correct the guide. With no smooth guide, the chains move on
the filter itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from pmcmc.samplers import arrays, correction
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.walkers import Visit, Walkers, Wander

# Walkers aim at the posterior to this power, since a chain sticks where its proposal is thin.
_FLATTENING = 0.85
# A mixture is fitted to so many of the latest rounds, with so many draws for each number in it.
_WINDOW, _DRAWS_A_NUMBER = 5, 10
_FILTERS_A_PARAMETER = 8
# A round that moves the draws' means, in standard deviations, and their log spreads by less is calm.
_CALM = 0.12


class Effort(NamedTuple):
    """Of one round: few long steps along a gradient, many on a cheap guide, and fewer filters."""

    walkers: int
    steps: int
    jump_chance: float

    @classmethod
    def of(cls, engine: Engine) -> "Effort":
        if engine.glides:
            effort = cls(8, 16, 0.2)
        else:
            effort = cls(96, 4 + 2 * engine.size, 0.5) if engine.has_surrogate else None  # type: ignore[assignment]
            effort = effort or cls(24, 4 + engine.size + engine.size**2 // 4, 0.5)
        return effort._replace(walkers=max(effort.walkers, engine.batch))


class Site:
    """`anchors` are draws from earlier chains, which every fit includes."""

    def __init__(
        self,
        engine: Engine,
        mixture: Mixture,
        starts: np.ndarray,
        rng: np.random.Generator,
        anchors: np.ndarray | None = None,
    ) -> None:
        self._engine, self._rng, self._anchors = engine, rng, anchors
        self._effort, self.mixture = Effort.of(engine), mixture
        self.correction, self.draws = Correction.none(mixture), starts
        self.log_masses: list[float] = []
        self.calm_rounds = self.filters = 0
        # By round: draws, the guide there, and the correction that they were drawn under.
        self._window: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._gaps: list[tuple[np.ndarray, np.ndarray]] = []
        starts = rng.choice(starts, self._effort.walkers)
        # Many walkers may share a start, which need not be evaluated for each.
        distinct, which = np.unique(starts, axis=0, return_inverse=True)
        self._walkers = Walkers.at(starts, engine.terrain(distinct, rng)[which], engine.glides)

    @property
    def step_size(self) -> float:
        return self._walkers.step_size

    def explore(self) -> None:
        engine, effort, mixture = self._engine, self._effort, self.mixture
        role = "glide" if engine.glides else "guide" if engine.has_surrogate else "true"
        proposal = proposals.build(mixture, self.correction, self.step_size, effort.jump_chance, proposals.PADDING if engine.batch else 1)
        self._walkers, visits = engine.loop(
            Wander(role), (proposal, _FLATTENING), self._walkers, effort.steps, self._rng
        )
        later = Visit(*(np.concatenate(x[:, effort.steps // 4 :]) for x in visits))
        offsets = self.correction.at(mixture, later.position)
        self._window = [*self._window[1 - _WINDOW :], (later.position, later.height, offsets)]
        log_mass = self._log_mass(later, offsets)
        if engine.has_surrogate and not engine.is_own_guide:
            self._measure_gaps(later)
            self._correct()
            shifts = self.correction.at(mixture, later.position) - offsets
            log_mass += logsumexp(shifts) - np.log(len(shifts))
        else:
            self.filters += visits.height.size * (role == "true")
        self.log_masses.append(float(np.nan_to_num(log_mass, nan=-np.inf, neginf=-np.inf)))
        if np.isfinite(log_mass):
            self._refit()

    def _log_mass(self, visits: Visit, offsets: np.ndarray) -> float:
        """Of the surrogate, by a geometric bridge (Meng and Wong 1996) between jumps and draws."""
        wide, tried = self.mixture.widened(), visits.candidate[visits.is_jump]
        heights = visits.height + offsets
        if not len(tried):
            return float(np.mean(heights - wide.log_density(visits.position)))
        offered = visits.candidate_height[visits.is_jump] + self.correction.at(self.mixture, tried)
        there = (_FLATTENING * offered - wide.log_density(tried)) / 2
        is_alive = np.isfinite(heights)
        if not is_alive.any():
            return -np.inf
        heights = heights[is_alive]
        back = (wide.log_density(visits.position[is_alive]) - _FLATTENING * heights) / 2
        sharpened = logsumexp((1 - _FLATTENING) * heights) - logsumexp(back)
        return float(logsumexp(there) - np.log(len(there)) + sharpened)

    def _measure_gaps(self, visits: Visit) -> None:
        """Sparse ground gets more than its share, since the guide is most in doubt there."""
        points, first = np.unique(visits.position, axis=0, return_index=True)
        sparseness = self.mixture.responsibilities(points) @ self.mixture.weights**-0.5
        count = min(max(_FILTERS_A_PARAMETER * self._engine.size, self._engine.batch), len(points))
        which = self._rng.choice(len(points), count, False, sparseness / sparseness.sum())
        true = self._engine.evaluate(points[which], self._rng)
        with np.errstate(invalid="ignore"):
            self._gaps.append((points[which], true - visits.height[first[which]]))
        self.filters += count

    def _correct(self) -> None:
        if self._gaps:
            self.correction = correction.fit(self.mixture, *arrays.joined(self._gaps))
        else:
            self.correction = Correction.none(self.mixture)

    def _refit(self) -> None:
        # The first rounds are still on their way to the posterior.
        rounds = self._window[-(1 + len(self.log_masses) // 2) :]
        points, _, offsets = arrays.joined(rounds)
        shifts = _FLATTENING * (self.correction.at(self.mixture, points) - offsets)
        while mixtures.effective_count(weights := softmax(shifts)) < len(shifts) / 3:
            shifts *= 0.7
        if self._anchors is not None:
            points = np.concatenate([points, self._anchors])
            weights = np.append(weights, np.full(len(self._anchors), 1 / len(self._anchors)))
        points, which = np.unique(points, axis=0, return_inverse=True)
        weights = np.bincount(which, weights) / weights.sum()
        numbers = (self._engine.size + 1) * (self._engine.size + 2) / 2
        affordable = mixtures.effective_count(weights) / (_DRAWS_A_NUMBER * numbers) ** 0.8
        most = int(np.clip(affordable, 1, min(proposals.PADDING, 1 + self._engine.size)))
        before = self.mixture.moments()
        self.mixture = mixtures.follow(self.mixture, points, weights, most, self._rng)
        self._correct()
        (mean, variance), self.draws = self.mixture.moments(), self._rng.choice(points, 512, p=weights)
        moves = (mean - before[0]) ** 2 / variance + np.log(variance / before[1]) ** 2 / 2
        self.calm_rounds = self.calm_rounds + 1 if np.sqrt(moves.mean()) < _CALM else 0
        self.moves = np.sqrt(moves.mean())
