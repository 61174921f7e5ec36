"""Climbing a smooth log density by its gradient, and measuring the summit's curvature."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import minimize

from pmcmc._support import compiling
from pmcmc._support.errors import InputError
from pmcmc.priors.space import ParameterSpace
from pmcmc.samplers.target import Parameters

# Of (parameters, data): each period's log density given those before it.
Terms = Callable[[Parameters, Any], Array]
_ROUNDS, _STEPS_A_ROUND, _FLAT = 8, 120, 2e-3
_MOST_TRIES, _CANDIDATES_A_START = 2000, 4
# Differences are taken over this many standard errors.
_PROBE = 1e-3


class Summit(NamedTuple):
    """`root` is a square root of a rough covariance there."""

    point: np.ndarray
    height: float
    root: np.ndarray


class Curvature(NamedTuple):
    """Minus the Hessian, and the outer product of the terms' scores, in a summit's coordinates."""

    hessian: np.ndarray
    scores: np.ndarray


@contextlib.contextmanager
def in_threads() -> Iterator[None]:
    """Around climbs side by side. SciPy silences its line searches in a way that threads undo."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(line search|Rounding errors)", RuntimeWarning)
        yield


def compiled(
    space: ParameterSpace, terms: Terms, *numbers: compiling.Numbers
) -> Callable[..., Any]:
    """One program serves any data and weights. The last term is the log prior."""

    def total(point: Array, weights: Array, data: Any) -> tuple[Array, Array]:
        each = jnp.append(terms(space.constrain(point), data), space.log_density(point))
        return weights @ each, each

    return compiling.jit(jax.value_and_grad(total, has_aux=True), space.numbers, *numbers)


class Hill:
    """A weighted sum of the periods' terms and the log prior, in unconstrained space."""

    def __init__(
        self, space: ParameterSpace, program: Callable[..., Any], data: Any, weights: np.ndarray
    ) -> None:
        self._space, self._program, self._data, self.weights = space, program, data, weights
        levels = np.array([0.16, 0.5, 0.84])
        ends = space.unconstrain(space.at_levels(levels))
        low, self.middle, high = np.asarray(ends)
        self.prior_spread = (high - low) / 2

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The height, its gradient and the terms. Where either is not finite it is a chasm."""
        (height, terms), slope = jax.device_get(self._program(point, self.weights, self._data))
        if np.isfinite(height) and np.isfinite(slope).all():
            return float(height), slope, terms
        return -np.inf, np.zeros_like(point), terms

    def starts(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """The higher among the priors' medians and random points about them. From the lowest, such
        as explosive autoregressions, a climb gets nowhere."""
        found: list[tuple[float, np.ndarray]] = []
        for turn in range(_MOST_TRIES + 20 * count):
            reach = rng.uniform(0.2, 1) * self.prior_spread * (turn > 0)
            point = self.middle + reach * rng.standard_normal(len(reach))
            if (height := self.at(point)[0]) > -np.inf:
                found.append((height, point))
            if len(found) == _CANDIDATES_A_START * count:
                break
        if not found:
            raise InputError(
                "The likelihood or its gradient is not finite at any point "
                "about the priors' medians. Check the priors, fixed values and the data's units."
            )
        return [point for _, point in sorted(found, key=lambda each: -each[0])[:count]]

    def climb(
        self, start: np.ndarray, root: np.ndarray | None = None, rounds: int = _ROUNDS
    ) -> Summit:
        """BFGS, begun again in the coordinates that the scores suggest until it gains no more."""
        summit = Summit(start, self.at(start)[0], np.diag(self.prior_spread) / 100)
        for turn in range(rounds):
            frame = root if turn == 0 and root is not None else self._frame(summit)

            def depth(z: np.ndarray, origin: np.ndarray = summit.point, frame: Any = frame) -> Any:
                height, slope, _ = self.at(origin + frame @ z)
                return min(-height, 1e12), -slope @ frame

            limits = {"maxiter": _STEPS_A_ROUND, "gtol": _FLAT}
            found = minimize(depth, 0 * start, jac=True, method="BFGS", options=limits)
            gain = -found.fun - summit.height
            summit = Summit(summit.point + frame @ found.x, -found.fun, frame)
            if found.success or (turn and gain < _FLAT):
                break
        return summit

    def _frame(self, summit: Summit) -> np.ndarray:
        """The prior's spread caps it where the data say nothing."""
        here, steps = self.at(summit.point)[2], 1e-6 * np.diag(self.prior_spread)
        scores = np.array([self.at(summit.point + step)[2] - here for step in steps]) / 1e-6
        scores = _finite(scores[:, :-1]) * np.sqrt(self.weights[:-1])
        return self.prior_spread[:, None] * _inverse_root(scores @ scores.T + np.eye(len(scores)))

    def curvature(self, summit: Summit) -> tuple[Summit, Curvature]:
        """By central differences of the exact gradient. NaN where a chasm is that close."""
        root, slopes, scores = self._frame(summit), [], []
        for step in _PROBE * root.T:
            ahead, behind = self.at(summit.point + step), self.at(summit.point - step)
            is_sound = np.isfinite(ahead[0]) and np.isfinite(behind[0])
            scale = 1 / (2 * _PROBE) if is_sound else np.nan
            slopes.append((behind[1] - ahead[1]) @ root * scale)
            scores.append((_finite(ahead[2]) - _finite(behind[2])) * self.weights * scale)
        hessian, each = np.array(slopes), np.array(scores)
        return summit._replace(root=root), Curvature((hessian + hessian.T) / 2, each @ each.T)

    def laplace(self, summit: Summit) -> Summit:
        """With the root of the inverse Hessian, or of the scores' stand-in where that fails."""
        summit, found = self.curvature(summit)
        if not np.isfinite(found.hessian).all():
            return summit
        return summit._replace(root=summit.root @ _inverse_root(found.hessian, least=0.05))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)


def _inverse_root(matrix: np.ndarray, least: float = 1.0) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(np.maximum(values, least))
