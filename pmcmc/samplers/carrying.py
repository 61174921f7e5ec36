"""Draws from a posterior that had other data, resampled to be the first draws of the new chains.

Each chain is resampled apart and in order, so copies of a draw lie side by side. ESS and R-hat then
see what the weights cost, and the chains go on until they have made up for it.
"""

import numpy as np
from scipy.special import softmax

from pmcmc.samplers.kernel import Step
from pmcmc.samplers.mixture import effective_count


def carried(
    points: np.ndarray, old: np.ndarray, new: np.ndarray, multiple: int, rng: np.random.Generator
) -> Step | None:
    """From points by (chain, draw), with the log densities that the chains held and the new ones.
    Noisy estimates serve, since a chain's target includes its estimate's noise. As many are kept as
    the weights are worth, rounded down to a `multiple`."""
    log_weights = new - old
    if not np.isfinite(log_weights).any(axis=1).all():
        return None
    weights = softmax(log_weights, axis=1)
    count = round(effective_count(softmax(log_weights.ravel())) / len(points))
    count -= count % multiple
    if not count:
        return None
    places = (np.arange(count) + rng.random((len(points), 1))) / count
    which = np.array(list(map(np.searchsorted, weights.cumsum(axis=1)[:, :-1], places)))
    chain = np.arange(len(points))[:, None]
    position, density = points[chain, which], new[chain, which]
    moved = np.diff(position, axis=1, prepend=np.nan).any(axis=2)
    never = np.zeros_like(moved)
    return Step(position, density, moved, moved.astype(float), density, never, never)
