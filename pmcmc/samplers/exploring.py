"""Learning the posterior's shape around one peak.

Each round, many short chains move on the surrogate. A mixture is fitted to where they went, and the
filter is run at some of those points to correct the guide. With no smooth guide, the chains move on
the filter itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import chi2

from pmcmc.samplers import arrays, correction, gliding
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers import proposal as proposals
from pmcmc.samplers.anywhere import HostDice
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import stretch
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.settling import CALM, Settling
from pmcmc.samplers.walkers import FLATTENING, Bonus, Visit, Walkers, Wander

_KEPT_DRAWS, _JUMPS_A_PARAMETER = 512, 10
# A component needs a distinct draw for each number in it, and so many more.
_SPARE_DRAWS = 40
# Of an independent draw. A walk moves little, where a trajectory goes far.
_WORTH = 0.3
# Draws where the mixture is too thin count for more, by up to this log shortfall. That lets it
# spread along a ridge, and covers the tails in which a chain would stick.
_MOST_THINNESS = 4.0
# Components during the rounds, when each costs time, and in the final fit.
_MOST_AT_FIRST, _MOST_AT_LAST = 6, 12
_NO_BONUS = Bonus(np.float64(0), np.float64(np.inf))


class Effort(NamedTuple):
    """Of one round: few long steps along a gradient, many on a cheap guide, and fewer filters.
    A mixture is also fitted to the draws of up to `memory` earlier rounds."""

    walkers: int
    steps: int
    filters: int
    jump_chance: float = 0.5
    memory: int = 5

    @classmethod
    def of(cls, engine: Engine) -> "Effort":
        effort = cls(24, 4 + 3 * engine.size + engine.size**2 // 4, 0)
        if engine.has_surrogate:
            effort = (
                cls(8, 24, 2 * engine.size, 0.1, 20)
                if engine.glides
                else cls(96, 4 + 2 * engine.size, 5 * engine.size, 0.25)
            )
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
        self.draws, self.step_size = starts, 2 / np.sqrt(engine.size)
        self.log_masses: list[float] = []
        self.filters = 0
        # By round: draws, their heights, and what the walkers added to those.
        self._window: list[tuple[np.ndarray, ...]] = []
        self._gaps: list[tuple[np.ndarray, np.ndarray]] = []
        variance = starts.var(axis=0) + np.diag(mixture.scales[0]) / 100
        self.settling = Settling(starts.mean(axis=0), variance, engine.is_wide)
        self._bonus = _NO_BONUS
        self.correction = Correction.flat(mixture)
        if anchors is not None and engine.has_surrogate:
            self._measure_gaps(anchors[:_KEPT_DRAWS], engine.guide(anchors[:_KEPT_DRAWS], rng), 5)
        starts = rng.choice(starts, self._effort.walkers)
        # Many walkers may share a start, which need not be evaluated for each.
        distinct, which = _distinct(starts)
        self._walkers = Walkers.at(starts, engine.terrain(distinct, rng)[which], engine.glides)

    # Where the density is zero, heights are minus infinity.
    @np.errstate(invalid="ignore", divide="ignore")
    def explore(self) -> None:
        visits = self._wander()
        log_volume = visits.log_volume(self._even, self._lifted)
        alive = arrays.rows(visits, np.isfinite(visits.height))
        drawn = alive.position, alive.height, self._lifted(alive.position)
        if np.isfinite(log_volume):
            self._measure_gaps(*drawn[:2])
            # From the walkers' target to the surrogate as it now stands.
            surrogate = alive.height + self.correction.at(self.mixture, alive.position)
            log_weights = surrogate - FLATTENING * (alive.height + drawn[2])
            log_volume += logsumexp(log_weights) - np.log(len(visits.height))
        self.log_masses.append(log_volume if np.isfinite(log_volume) else -np.inf)
        # The first rounds are still on their way, and are left out.
        kept = min(len(self.log_masses) // 2, self._effort.memory)
        self._window = [*self._window[max(len(self._window) - kept, 0) :], drawn]
        if np.isfinite(log_volume):
            self._refit(_MOST_AT_FIRST)

    def _wander(self) -> Visit:
        """The walkers' later steps in one round."""
        engine, effort = self._engine, self._effort
        role = "glide" if engine.glides else "guide" if engine.has_surrogate else "true"
        shape = self._even, self.correction if engine.has_surrogate else None, self.step_size
        proposal = proposals.build(*shape, effort.jump_chance, is_compiled=bool(engine.batch))
        self._walkers, visits = engine.loop(
            Wander(role), (proposal, self._bonus), self._walkers, effort.steps, self._rng
        )
        if engine.glides:
            self.step_size = self._walkers.leap
        elif engine.has_surrogate:
            moved = visits.position[..., 0] == visits.candidate[..., 0]
            self.step_size = min(self.step_size * stretch(moved[~visits.is_jump]), 1)
        else:  # A noisy density refuses even the shortest steps, which are therefore not tuned.
            self.filters += visits.height.size
        return Visit(*(np.concatenate(x[:, effort.steps // 4 :]) for x in visits))

    def finish(self) -> None:
        if np.isfinite(self.log_masses[-1]):
            self._refit(_MOST_AT_LAST, is_last=True)
            if self._engine.glides and self._gaps:
                self._learn_stresses()

    @np.errstate(invalid="ignore")
    def _learn_stresses(self) -> None:
        """Also at jumps, since walkers shun the places where the guide is far too low."""
        engine, (points, gaps) = self._engine, arrays.joined(self._gaps)
        dice = HostDice(self._rng, _JUMPS_A_PARAMETER * engine.size)
        jumps = proposals.draw_jumps(dice, proposals.build(self.mixture, None, 1.0))
        end = gliding.at_rest(engine.ask, points := np.concatenate([jumps, points]))
        gaps = np.append(engine.evaluate(jumps, self._rng) - end.height[: len(jumps)], gaps)
        self.correction = correction.fit(self.mixture, points, gaps, False, end.terms)

    def covers(self, points: np.ndarray) -> bool:
        """Whether nearly all lie as near to some component as its own draws do."""
        usual = chi2.ppf(0.99 if len(points) > 1 else 0.75, self._engine.size)
        return bool(np.mean(self.mixture.distances(points).min(axis=1) < usual) > 0.9)

    @property
    def _even(self) -> Mixture:
        """Light components get more than their share of jumps, since they are the least known."""
        weights = self.mixture.weights**0.5
        return self.mixture._replace(weights=weights / weights.sum())

    def _lifted(self, points: np.ndarray) -> np.ndarray:
        """What walkers add to the guide."""
        corrections = self.correction.at(self.mixture, points)
        return corrections + self._bonus.at(corrections)

    def _measure_gaps(self, points: np.ndarray, heights: np.ndarray, rounds: int = 1) -> None:
        """Sparse ground gets more than its share, since the guide is most in doubt there."""
        engine = self._engine
        if engine.is_own_guide or not engine.has_surrogate:
            return
        points, first = np.unique(points, axis=0, return_index=True)
        sparseness = self.mixture.responsibilities(points) @ self.mixture.weights**-0.5
        count = min(max(rounds * self._effort.filters, engine.batch), len(points))
        which = self._rng.choice(len(points), count, False, sparseness / sparseness.sum())
        true = self._engine.evaluate(points[which], self._rng)
        self._gaps.append((points[which], true - heights[first[which]]))
        self.filters += count
        self._correct()

    def _correct(self) -> None:
        self.correction = Correction.flat(self.mixture)
        if self._gaps:
            points, gaps = arrays.joined(self._gaps)
            self.correction = correction.fit(self.mixture, points, gaps, self._engine.is_wide)

    def _refit(self, most: int, is_last: bool = False) -> None:
        size = self._engine.size
        points, heights, offsets = arrays.joined(self._window)
        corrections = self.correction.at(self.mixture, points)
        plain = mixtures.tempered(FLATTENING * (corrections - offsets))
        middle = plain @ corrections
        spread = np.sqrt(plain @ (corrections - middle) ** 2)
        is_spreading = spread > max(self._bonus.spread, 1) * (1 + CALM / 2)
        has_bonus = spread > 1 and self._engine.is_wide and not is_last
        self._bonus = Bonus(middle, spread) if has_bonus else _NO_BONUS
        lifted = self._lifted(points)
        thinness = FLATTENING * (heights + lifted) - self.mixture.log_jump_density(points)
        thinness = np.clip(thinness - np.median(thinness), 0, _MOST_THINNESS)
        thinness *= not self._engine.glides  # Trajectories need no tails, and their draws are few.
        weights = mixtures.tempered(FLATTENING * (lifted - offsets) + thinness)
        self.draws = self._rng.choice(points, _KEPT_DRAWS, p=plain)
        if self._anchors is not None:
            points = np.concatenate([points, self._anchors])
            weights = np.append(weights, np.full(len(self._anchors), 1 / len(self._anchors)))
        points, which = _distinct(points)
        weights = np.bincount(which, weights) / weights.sum()
        worth = 1.0 if self._engine.glides else _WORTH
        affordable = (
            worth
            * mixtures.effective_count(np.bincount(which))
            / (size * (size + 3) / 2 + _SPARE_DRAWS)
        )
        most = int(np.clip(affordable, 1, min(most, 1 + size)))
        for _ in range(1 + 2 * (is_last and most > 1)):
            self.mixture = mixtures.follow(
                self.mixture, points, weights, most, worth, self._rng, not self._engine.glides
            )
        self._correct()
        self.settling.see(points, weights, is_spreading)


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And which of them each point is, which NumPy 2.0.0 gives as a column."""
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    return distinct, which.ravel()
