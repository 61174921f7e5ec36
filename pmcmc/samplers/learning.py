"""From every team's sites to one mixture, with its modes and their masses."""

from typing import NamedTuple

import numpy as np

from pmcmc._support.errors import InputError
from pmcmc.samplers import arrays
from pmcmc.samplers import mixture as mixtures
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.correction import Correction
from pmcmc.samplers.mixture import Mixture

_SMALL_MODES_SHARE, _NEGLIGIBLE_MASS, _TYPICAL_POINTS = 0.1, 1e-3, 256
# Two fits are seldom thin in the same place, so the other team's keeps a chain from sticking.
_OTHERS_SHARE = 0.25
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
        correction = Correction.flat(mixture, NO_SAY)
        return cls(mixture, correction, first, first, np.ones(1), point[None], 0.5)

    def mode_at(self, points: np.ndarray) -> np.ndarray:
        membership = self.modes[:, None] == np.arange(len(self.mode_mass))
        return np.argmax(self.mixture.responsibilities(points) @ membership, axis=1)

    def of_team(self, team: int) -> np.ndarray:
        """Its own components, and another's for any mode that it missed."""
        is_own = self.teams == team
        return is_own | ~np.isin(self.modes, self.modes[is_own])

    def for_team(self, team: int) -> Mixture:
        """Mostly its own, with the others' for safety. Small modes get more than their share, so
        that chains keep finding them."""
        groups = self.modes * (self.teams.max() + 1) + self.teams
        weights = self.mixture.weights / np.bincount(groups, self.mixture.weights)[groups]
        weights *= np.where(self.of_team(team), 1 - _OTHERS_SHARE, _OTHERS_SHARE)
        share = np.maximum(self.mode_mass, _SMALL_MODES_SHARE / len(self.mode_mass))
        weights *= (share / np.bincount(self.modes, weights))[self.modes]
        return self.mixture._replace(weights=weights / weights.sum())


def pooled(by_team: list[list[Found]], rng: np.random.Generator) -> tuple[Learnt, np.ndarray]:
    """And by (team, mode), the optimiser runs that led there."""
    sites = [(team, x) for team, own in enumerate(by_team) for x in own if np.isfinite(x.log_mass)]
    if not sites:
        raise InputError(
            "The likelihood is zero wherever warm-up looked, as when the data call for states "
            "that are not stationary. Use more particles, a longer sample, or tighter priors."
        )
    found, top = [x for _, x in sites], max(x.log_mass for _, x in sites)
    masses = np.exp(np.maximum([x.log_mass - top for x in found], -50))
    site_teams, sizes = [team for team, _ in sites], [len(x.mixture.weights) for x in found]
    teams = np.repeat(site_teams, sizes)
    mixture = mixtures.join([x.mixture for x in found], masses)
    points, counts = np.concatenate([x.draws for x in found]), [len(x.draws) for x in found]
    weights = np.repeat(masses / counts, counts)
    site_labels = mixtures.overlapping([x.mixture for x in found], [x.draws for x in found])
    labels = np.repeat(site_labels, sizes)
    # Each team that found a mode has measured it. The largest has missed the least of it.
    once = mixture.weights * np.repeat([_own_share(x, by_team[team]) for team, x in sites], sizes)
    each = [np.bincount(labels, once * (teams == x)) for x in range(len(by_team))]
    mass = np.max(each, axis=0) * masses.sum()
    log_evidence, mass = top + np.log(mass.sum()), mass / mass.sum()
    ranks = np.argsort(np.argsort(-mass, kind="stable"))
    modes = ranks[labels]
    mass = np.sort(mass[mass > _NEGLIGIBLE_MASS])[::-1]
    kept = modes < len(mass)
    correction = rows(arrays.joined([x.correction for x in found]), kept)
    learnt = Learnt(
        mixture.pick(kept),
        correction._replace(levels=correction.levels - log_evidence),
        modes[kept],
        teams[kept],
        mass / mass.sum(),
        rng.choice(points, _TYPICAL_POINTS, p=weights / weights.sum()),
        float(np.average([x.step_size for x in found], weights=masses)),
    )
    climbs = np.zeros((len(by_team), len(ranks)), int)
    np.add.at(climbs, (site_teams, ranks[site_labels]), [x.climbs for x in found])
    return learnt, climbs[:, : len(mass)]


def _own_share(site: Found, of_its_team: list[Found]) -> float:
    """Of its draws, those where no other site has more mass. Sites that overlap then count once."""
    heights = [x.log_mass + x.mixture.log_density(site.draws) for x in (site, *of_its_team)]
    return float(np.mean(np.argmax(heights, axis=0) == 0))
