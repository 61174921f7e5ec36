"""How far chains are from converged. A finished run's verdict holds them to the same limits."""

from typing import NamedTuple

import numpy as np

MOST_R_HAT = 1.01
# A chain is sticky if it holds one point for this many draws, and for this share of all its draws.
_LONG_STAY, _LONG_STAY_SHARE = 100, 0.05


class Standing(NamedTuple):
    """The worst over the parameters, and the longest stay at one point."""

    ess: float
    r_hat: float
    stay: int
    draws: int

    @classmethod
    def of(cls, mixing: np.ndarray, accepted: np.ndarray) -> "Standing":
        """From each parameter's bulk ESS, tail ESS and R-hat. Chains that never moved have none,
        and must not pass for want of one. A single chain has no R-hat to wait for."""
        r_hat = np.nan_to_num(mixing[:, 2], nan=np.inf if len(accepted) > 1 else 1, posinf=np.inf)
        ess = np.nan_to_num(mixing[:, :2]).min()
        return cls(ess, r_hat.max(), longest_stays(accepted).max(), accepted.shape[1])

    def shortfall(self, ess: float) -> float:
        """Below 1 once converged, and otherwise about how many times as long the chains must be."""
        by_r_hat = (self.r_hat - 1) / (MOST_R_HAT - 1)
        by_stay = self.stay / _LONG_STAY_SHARE / self.draws * is_sticky(self.stay, self.draws)
        return max(ess / max(self.ess, 1), by_r_hat, by_stay)

    def words(self, ess: float) -> str:
        sticky = f", a chain held for {self.stay:,} draws" * is_sticky(self.stay, self.draws)
        return f"{self.draws:,} draws, ESS {self.ess:.0f} of {ess}, R-hat {self.r_hat:.3f}{sticky}"


def longest_stays(accepted: np.ndarray) -> np.ndarray:
    return np.array([np.diff(np.flatnonzero([True, *x, True])).max() - 1 for x in accepted])


def is_sticky(stay: int, draws: int) -> bool:
    return bool(stay >= max(_LONG_STAY, _LONG_STAY_SHARE * draws))
