"""From the surveys to one mixture that imitates the posterior, with its modes and their masses."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from pmcmc.errors import InputError
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.emulator import Network
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.mixture import Mixture
from pmcmc.samplers.proposal import MOST_COMPONENTS
from pmcmc.samplers.survey import Survey

# The mixture aims at the posterior to this power, since a chain sticks where its proposal is thin.
_FLATTENING = 0.85
_DWARFED = 12.0
_SMALL_MODES_SHARE = 0.1
_NEGLIGIBLE_MASS = 1e-4


class Learnt(NamedTuple):
    """`modes` labels the components, from 0 in order of mass; `mode_mass` is by importance
    sampling; and `typical` holds points from the posterior, or near it."""

    mixture: Mixture
    modes: np.ndarray
    mode_mass: np.ndarray
    typical: np.ndarray
    networks: list[Network]
    log_evidence: float

    def mode_at(self, points: np.ndarray) -> np.ndarray:
        membership = self.modes[:, None] == np.arange(len(self.mode_mass))
        return np.argmax(self.mixture.responsibilities(points) @ membership, axis=1)

    def for_proposals(self) -> Mixture:
        """Small modes get more than their share, so that chains keep finding them."""
        share = np.maximum(self.mode_mass, _SMALL_MODES_SHARE / len(self.mode_mass))
        weights = (
            self.mixture.weights
            * (share / np.bincount(self.modes, self.mixture.weights))[self.modes]
        )
        return self.mixture._replace(weights=weights / weights.sum())


def deepen(engine: Engine, surveys: list[Survey], rounds: int) -> list[Survey]:
    """Share rounds among the surveys by their mass and their errors, and drop the dwarfed."""
    for phase in np.diff(np.linspace(0, rounds, 4).astype(int)):
        log_mass = np.array(engine.workers.map(Survey.rough_log_mass, surveys))
        # An early estimate of mass can be far too low, so a high peak is never dropped for it.
        heights = np.array([survey.peak.height for survey in surveys])
        is_high = heights > heights.max() - _DWARFED / 2
        kept = np.flatnonzero(is_high | (log_mass >= log_mass.max() - _DWARFED))
        surveys = [surveys[i] for i in kept]
        need = softmax(
            np.maximum(log_mass[kept] - log_mass.max(), -9) / 6
            + 1.5 * np.log([s.surprise + 0.05 for s in surveys])
        )
        shares = np.diff(np.round(phase * np.cumsum([0, *need])).astype(int))
        engine.workers.map(
            lambda task: task[0].extend(engine, task[1]), zip(surveys, shares, strict=True)
        )
    return surveys


def learn(
    engine: Engine, surveys: list[Survey], effort: int, evaluations: int, rng: np.random.Generator
) -> Learnt:
    """`effort`, from 1 to 3, sets how finely the mixture is fitted."""
    most = min(2 ** (effort + 1), MOST_COMPONENTS // len(surveys))
    parts = engine.workers.map(
        lambda task: mixtures.grow(task[0].typical_points(effort), most, task[1]),
        zip(surveys, rng.spawn(len(surveys)), strict=True),
    )
    mixture = mixtures.join(parts, np.ones(len(parts)))
    for _ in range(effort + 1):
        points = _evenly(mixture).draw(rng, effort * (2500 + 250 * len(mixture.weights)))
        log_density = np.max([survey.log_density(points) for survey in surveys], axis=0)
        log_weights = _FLATTENING * log_density - _evenly(mixture).log_density(points)
        weights = softmax(np.minimum(log_weights, np.sort(log_weights)[-30]))
        mixture = mixtures.refit(mixture, points, weights, 3)
        mixture = mixture.pick(mixture.weights > 1e-7)
    modes, networks = mixtures.modes_of(mixture, points, weights), [s.network for s in surveys]
    return _weigh(engine, mixture, modes, networks, evaluations, rng)


def _evenly(mixture: Mixture) -> Mixture:
    return mixture._replace(weights=softmax(np.log(mixture.weights) / 2))


def _weigh(
    engine: Engine,
    mixture: Mixture,
    modes: np.ndarray,
    networks: list[Network],
    evaluations: int,
    rng: np.random.Generator,
) -> Learnt:
    """Correct the emulators' weights by importance sampling with the true likelihood."""
    points = _evenly(mixture).draw(rng, evaluations)
    log_weights = engine.evaluate(points, rng) - _evenly(mixture).log_density(points)
    if not np.isfinite(log_weights).any():
        raise InputError(
            "Warm-up found too few points with a likelihood above zero. "
            "Raise --tune, or the number of particles."
        )
    # Truncation (Ionides 2008) keeps one lucky estimate from deciding the masses.
    weights = softmax(log_weights)
    weights = np.minimum(weights, 1 / np.sqrt(evaluations))
    weights /= weights.sum()
    measured = weights @ mixture.responsibilities(points)
    mixture = mixture._replace(weights=0.7 * measured + 0.3 * mixture.weights)
    mass = np.bincount(modes, measured)
    rank = np.argsort(np.argsort(-mass))
    kept = mass[modes] > _NEGLIGIBLE_MASS
    mass = np.sort(mass[mass > _NEGLIGIBLE_MASS])[::-1]
    typical = points[rng.choice(evaluations, 256, p=weights)]
    log_evidence = float(logsumexp(log_weights) - np.log(evaluations))
    return Learnt(
        mixture.pick(kept), rank[modes[kept]], mass / mass.sum(), typical, networks, log_evidence
    )
