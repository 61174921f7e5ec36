"""Whether warm-up's picture of one peak has stopped changing."""

import numpy as np

# A calm round moves the draws' means, in standard deviations, and their log spreads by less.
CALM = 0.15
# Nor has any tail grown by this share in so many rounds. One long tail hardly shows in the rest.
_TAILS_GROWTH, _ROUNDS = 0.2, 2


class Settling:
    """`calm_rounds` counts the latest in a row. Tails are watched only if draws are plentiful."""

    def __init__(self, mean: np.ndarray, variance: np.ndarray, watches_tails: bool) -> None:
        self._moments, self._watches_tails = (mean, variance), watches_tails
        self._ends: list[np.ndarray] = []
        self.calm_rounds = 0

    def see(self, points: np.ndarray, weights: np.ndarray, is_restless: bool) -> None:
        mean, before = weights @ points, self._moments
        self._moments = mean, variance = mean, weights @ (points - mean) ** 2 + 1e-300
        moves = (mean - before[0]) ** 2 / variance + np.log(variance / before[1]) ** 2 / 2
        is_calm = np.sqrt(moves.mean()) < CALM and not is_restless
        if self._watches_tails:
            low, middle, high = np.quantile(
                points, [0.05, 0.5, 0.95], axis=0, weights=weights, method="inverted_cdf"
            )
            self._ends = [*self._ends[-_ROUNDS:], ends := np.array([-low, high])]
            lengths = np.array([middle - low, high - middle])
            is_calm &= (ends - self._ends[0] <= _TAILS_GROWTH * lengths).all()
        self.calm_rounds = self.calm_rounds + 1 if is_calm else 0
