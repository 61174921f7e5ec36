"""All of a study's priors, seen from the unconstrained space in which samplers move."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from pmcmc._support.compiling import Numbers
from pmcmc._support.precision import in_float64
from pmcmc.priors.elements import AnyPrior, Elements
from pmcmc.priors.families import Prior
from pmcmc.priors.joint import Joint, Marginal, Values, by_rows
from pmcmc.priors.laws import Law
from pmcmc.priors.terms import Terms

_DRAWS = 4096
_AT_AN_END = 30.0


class _Block(NamedTuple):
    """`owned` has the places in the pool of the sites that are parameters. The others that are
    parameters are `given`, by their own priors or values."""

    joint: Joint
    owned: dict[str, np.ndarray]
    given: list[str]


class ParameterSpace:
    """A point has a coordinate for each prior of a family, in their order: the logit between two
    ends, the log of the distance from one, or the parameter itself. Those of NumPyro's priors
    follow. Checkpoints store such points.

    Parameters are read from a pool: the families' values, fixed elements, and NumPyro's values.
    """

    def __init__(
        self, priors: Mapping[str, AnyPrior], fixed: Mapping[str, Any] | None = None
    ) -> None:
        self.priors, self._fixed = dict(priors), dict(fixed or {})
        parts = {n: x.each if isinstance(x, Elements) else (x,) for n, x in self.priors.items()}
        listed = [(name, i, x) for name, each in parts.items() for i, x in enumerate(each)]
        # A function's sites come last, since it may be given any of the others.
        kinds = Prior, float, Law, Marginal
        listed.sort(key=lambda item: [isinstance(item[2], x) for x in kinds].index(True))
        self._families = [x for *_, x in listed if isinstance(x, Prior)]
        self._held = np.array([x for *_, x in listed if isinstance(x, float)])
        self._blocks: list[_Block] = []
        places, self._pooled = {}, 0
        for name, i, part in listed:
            places[name, i] = own = self._pooled + np.arange(math.prod(np.shape(part)))
            self._pooled += len(own)
            if isinstance(part, Marginal):
                self._add(part, own.reshape(part.shape))
        self._places = {
            name: np.concatenate([places[name, i] for i in range(len(parts[name]))]).reshape(
                x.shape
            )
            for name, x in self.priors.items()
        }
        each = [(*prior.support, *prior.terms) for prior in self._families]
        self._lower, self._upper, *terms = np.reshape(each, (-1, 2 + len(Terms._fields))).T
        self.numbers = Numbers((self._lower, self._upper, Terms(*terms)))
        sizes = [len(each), *(x.joint.size(dict.fromkeys(x.given)) for x in self._blocks)]
        self._ends = np.cumsum(sizes)

    def _add(self, part: Marginal, places: np.ndarray) -> None:
        if isinstance(part, Law):
            self._blocks.append(_Block(part.joint, {}, []))
        elif not (self._blocks and self._blocks[-1].joint is part.joint):
            known = self._fixed | self.priors
            given = [x for x in part.joint.shapes if x in known and not _is_site(known[x])]
            self._blocks.append(_Block(part.joint, {}, given))
        self._blocks[-1].owned[part.site] = places

    def __len__(self) -> int:
        return int(self._ends[-1])

    @property
    def is_proper(self) -> bool:
        """Whether its draws and its normalising constant are those of the prior."""
        return all(block.joint.is_proper for block in self._blocks)

    def constrain(self, point: Array) -> dict[str, Array]:
        """Named parameters. Leading axes of `point` are kept."""
        return self._named(self._for_each(point)[0])

    def log_density(self, point: Array) -> Array:
        """Of the point, so with each transform's Jacobian."""
        return self._for_each(point)[1]

    def _for_each(self, point: Array) -> tuple[Array, Array]:
        each = jnp.vectorize(self._at, signature="(d)->(p),()") if self._blocks else self._at
        return each(point)

    def _at(self, point: Array) -> tuple[Array, Array]:
        lower, upper, terms = self.numbers.get()
        pool, log_jacobian = _onto(point[..., : self._ends[0]], lower, upper)
        # Far enough out, rounding puts the value on an end of the support.
        is_inside = (pool > lower) & (pool < upper)
        total = jnp.where(is_inside, terms.log_density(pool) + log_jacobian, -math.inf).sum(-1)
        pool = self._with_room(pool, jnp)
        for block, start, end in zip(self._blocks, self._ends, self._ends[1:], strict=False):
            values, log_density = block.joint.at(point[start:end], self._given(block, pool))
            total += log_density
            for site, places in block.owned.items():
                pool = pool.at[places].set(values[site])
        return pool, total

    def _with_room(self, values: Any, xp: Any = np) -> Any:
        """The pool, from the families' values."""
        rest = np.pad(self._held, (0, self._pooled - self._ends[0] - len(self._held)))
        rest = np.broadcast_to(rest, (*values.shape[:-1], len(rest)))
        return xp.concatenate([values, rest], axis=-1) if rest.shape[-1] else values

    def _given(self, block: _Block, pool: Any) -> Values:
        return {
            name: pool[..., self._places[name]]
            if name in self.priors
            else np.broadcast_to(self._fixed[name], pool.shape[:-1] + block.joint.shapes[name])
            for name in block.given
        }

    def _named(self, pool: Any) -> Values:
        return {n: pool[..., at if at.ndim else int(at)] for n, at in self._places.items()}

    def _pool_of(self, values: Mapping[str, Any]) -> np.ndarray:
        name, places = next(iter(self._places.items()))
        leading = np.shape(values[name])[: np.ndim(values[name]) - places.ndim]
        pool = np.zeros((*leading, self._pooled))
        for name, places in self._places.items():
            pool[..., places] = values[name]
        return pool

    @in_float64
    def values_of(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """`constrain` on the host, in pieces of one size, so that more draws compile nothing."""
        flat = points.reshape(-1, len(self))
        own = flat[:, : self._ends[0]]
        pieces = np.resize(own, (-(-len(flat) // 1024), 1024, own.shape[1]))
        values = np.concatenate([_onto(x, self._lower, self._upper)[0] for x in pieces])
        pool = self._completed(values[: len(flat)], flat)
        return self._named(pool.reshape(*points.shape[:-1], -1))

    def _completed(self, values: np.ndarray, source: Any) -> np.ndarray:
        """The pool by rows, with NumPyro's values at some points or drawn by a generator."""
        pool = self._with_room(values)
        for block, start, end in zip(self._blocks, self._ends, self._ends[1:], strict=False):
            given = self._given(block, pool)
            if isinstance(source, np.ndarray):
                found = by_rows(block.joint.at, source[:, start:end], given)[0]
            else:
                found = block.joint.draws(source, len(pool), given)
            for site, places in block.owned.items():
                pool[:, places] = found[site]
        return pool

    def unconstrain(self, parameters: Mapping[str, Any]) -> np.ndarray:
        """Not finite outside the priors' support."""
        whole = self._pool_of(parameters)
        pool = whole.reshape(-1, self._pooled)
        values = pool[:, : self._ends[0]]
        has_lower, has_upper = np.isfinite(self._lower), np.isfinite(self._upper)
        with np.errstate(all="ignore"):
            above, below = np.log(values - self._lower), np.log(self._upper - values)
            cases = [has_lower & has_upper, has_lower, has_upper], [above - below, above, below]
            parts = [np.select(*cases, values)]
        for block in self._blocks:
            own = {site: pool[:, places] for site, places in block.owned.items()}
            parts.append(by_rows(block.joint.point_of, own, self._given(block, pool)))
        return np.hstack(parts).reshape(*whole.shape[:-1], len(self))

    def near(self, parameters: Mapping[str, Any]) -> np.ndarray:
        """The point of values that may have been rounded onto an end of their range."""
        return np.nan_to_num(self.unconstrain(parameters), posinf=_AT_AN_END, neginf=-_AT_AN_END)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """By (element that varies, coordinate)."""
        values = self.elements(self.values_of(point + 1e-6 * np.eye(len(point) + 1, len(point))))
        return (values[:-1] - values[-1]).T / 1e-6

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        each = [prior.quantile(rng.random(count)) for prior in self._families]
        return self._named(self._completed(np.reshape(each, (-1, count)).T, rng))

    def at_levels(self, levels: Any, is_rough: bool = False) -> dict[str, np.ndarray]:
        """Possible values, with each coordinate at these quantiles. Rough ones take NumPyro's
        coordinates for Normal, and so depend on no random numbers."""
        points = np.tile(ndtri(levels)[:, None] / 2, len(self))
        if self._blocks and not is_rough:
            draws = self.unconstrain(self.draw(np.random.default_rng(0), _DRAWS))
            points = np.nanquantile(np.where(np.isinf(draws), np.nan, draws), levels, axis=0)
        each = [prior.quantile(np.asarray(levels)) for prior in self._families]
        return self._named(self._completed(np.reshape(each, (-1, len(levels))).T, points))

    def middle_of(self, draws: Mapping[str, np.ndarray]) -> Values:
        """Medians, which for NumPyro's priors are of the coordinates, and so are possible."""
        values = np.median(self._pool_of(draws)[:, : self._ends[0]], axis=0, keepdims=True)
        points = np.median(self.unconstrain(draws), axis=0, keepdims=True)
        return self._named(self._completed(values, points)[0])

    @functools.cached_property
    def varies(self) -> dict[str, np.ndarray]:
        """Which elements are not constants, as the zeros of a triangular matrix are."""
        points = np.random.default_rng(0).normal(size=(2, len(self)))
        pool = self._completed(points[:, : self._ends[0]].copy(), points)
        return self._named(~np.isclose(pool[0], pool[1], rtol=1e-12, atol=0))

    def elements(self, values: Mapping[str, Any]) -> np.ndarray:
        """Those that vary, along a last axis."""
        order = np.concatenate([x[self.varies[name]] for name, x in self._places.items()])
        return self._pool_of(values)[..., order]

    def family_of_each(self) -> list[Prior | None]:
        """For each of `elements`, its prior if that is of a family."""
        places = self.elements(self._places).astype(int)
        return [self._families[i] if i < len(self._families) else None for i in places]


def _is_site(prior: Any) -> bool:
    return isinstance(prior, Marginal) and not isinstance(prior, Law)


@jax.jit
def _onto(point: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The values and their log Jacobians. Each unused branch is kept finite, for the gradient."""
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    has_both, has_one = has_lower & has_upper, has_lower ^ has_upper
    end = jnp.where(has_lower, lower, jnp.where(has_upper, upper, 0.0))
    width, floats = jnp.where(has_both, upper - lower, 1.0), jnp.finfo(jnp.result_type(float))
    share = jnp.clip(jax.nn.sigmoid(point), floats.tiny, 1 - floats.eps)
    log_slope = jnp.log(width) - 2 * jax.nn.softplus(point) + point
    log_distance = jnp.where(has_one, point, 0.0)
    beyond = jnp.where(has_lower, 1.0, -1.0) * jnp.exp(log_distance)
    values = end + jnp.where(has_both, width * share, jnp.where(has_one, beyond, point))
    return values, jnp.where(has_both, log_slope, log_distance)
