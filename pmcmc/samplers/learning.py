"""From every team's sites to one mixture, with its modes and their masses."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pmcmc._support.errors import InputError
from pmcmc.samplers import arrays
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.mixture import Mixture

_SMALL_MODES_SHARE, _NEGLIGIBLE_MASS, _TYPICAL_POINTS = 0.1, 1e-4, 256
# A level so low that the surrogate has no say in a jump.
NO_SAY = -1e30


class Found(NamedTuple):
    """What a team learnt about one site."""

    mixture: Mixture
    correction: Correction
    draws: np.ndarray
    log_mass: float
    step_size: float
    climbs: int


class Learnt(NamedTuple):
    """`modes` labels the components, from 0 in order of mass, and `teams` says who fitted each. The
    surrogate integrates to about one. `typical` holds points from the posterior, or near it."""

    mixture: Mixture
    correction: Correction
    modes: np.ndarray
    teams: np.ndarray
    mode_mass: np.ndarray
    typical: np.ndarray
    step_size: float

    @classmethod
    def around(cls, point: np.ndarray, sd: float) -> "Learnt":
        """With no warm-up: one small hill."""
        mixture, first = mixtures.single(point, sd**2 * np.eye(len(point))), np.zeros(1, int)
        correction = Correction.none(mixture, NO_SAY)
        return cls(mixture, correction, first, first, np.ones(1), point[None], 0.5)

    def mode_at(self, points: np.ndarray) -> np.ndarray:
        membership = self.modes[:, None] == np.arange(len(self.mode_mass))
        return np.argmax(self.mixture.responsibilities(points) @ membership, axis=1)

    def for_team(self, team: int) -> tuple[Mixture, Correction]:
        """Its own components, and another's for any mode that it missed. Small modes get more than
        their share, so that chains keep finding them."""
        is_own = self.teams == team
        kept = is_own | ~np.isin(self.modes, self.modes[is_own])
        (weights, *rest), modes = rows(self.mixture, kept), self.modes[kept]
        share = np.maximum(self.mode_mass, _SMALL_MODES_SHARE / len(self.mode_mass))
        weights = weights * (share / np.bincount(modes, weights))[modes]
        return Mixture(weights / weights.sum(), *rest), rows(self.correction, kept)


def pooled(by_team: list[list[Found]], rng: np.random.Generator) -> tuple[Learnt, np.ndarray]:
    """And by (team, mode), the optimiser runs that led there."""
    sites = [(team, x) for team, own in enumerate(by_team) for x in own if np.isfinite(x.log_mass)]
    if not sites:
        raise InputError(
            "The likelihood is zero wherever warm-up looked, as when the data call for states "
            "that are not stationary. Use more particles, a longer sample, or tighter priors."
        )
    teams, found = np.array([team for team, _ in sites]), [x for _, x in sites]
    labels = mixtures.overlapping([x.mixture for x in found], [x.draws for x in found])
    log_masses = np.array([x.log_mass for x in found])
    # Sites in one mode each measure much the same ground.
    by_mode = [log_masses[labels == label] for label in range(labels.max() + 1)]
    log_mass = np.array([each[each > each.max() - 1].mean() for each in by_mode])
    mass = softmax(log_mass)
    log_evidence = log_mass.max() - np.log(mass.max())
    modes = np.argsort(np.argsort(-mass, kind="stable"))[labels]
    mass = np.sort(mass[mass > _NEGLIGIBLE_MASS])[::-1]
    kept = np.flatnonzero(modes < len(mass))
    teams, modes, found = teams[kept], modes[kept], [found[i] for i in kept]
    shares = np.exp((log_masses[kept] - log_mass[labels[kept]]) / 2)
    shares *= (mass / np.bincount(modes, shares))[modes]
    counts = [len(x.mixture.weights) for x in found]
    levels, tilts = arrays.joined([x.correction for x in found])
    typical = [
        rng.choice(x.draws, 1 + int(share * _TYPICAL_POINTS))
        for x, share in zip(found, shares, strict=True)
    ]
    learnt = Learnt(
        mixtures.join([x.mixture for x in found], shares),
        Correction(levels - log_evidence, tilts),
        np.repeat(modes, counts),
        np.repeat(teams, counts),
        mass / mass.sum(),
        rng.permutation(np.concatenate(typical)),
        float(np.average([x.step_size for x in found], weights=shares)),
    )
    climbs = np.zeros((len(by_team), len(mass)), int)
    np.add.at(climbs, (teams, modes), [x.climbs for x in found])
    return learnt, climbs
