"""A NumPyro model as a prior, seen from unconstrained space through NumPyro's own transforms."""

import abc
import functools
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions, handlers
from numpyro.distributions import biject_to, constraints, transforms

from pmcmc._support.errors import InputError
from pmcmc._support.precision import in_float64

Values = dict[str, Any]
# NumPyro keeps one stack of handlers for all threads.
_HANDLERS = threading.RLock()
_PIECE, _DRAWS = 1024, 4096


class Joint:
    """`shapes` are of its sampled and deterministic sites, and `sizes` count the coordinates of
    the sampled ones. A site that is `given` a value has no density and no coordinates. It
    `is_proper` unless it has a factor or an improper law, and then `draws` are only rough."""

    @in_float64
    def __init__(self, model: Callable[[], Any]) -> None:
        self._model, self.is_proper, self.is_tied = model, True, False
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.sizes: dict[str, int] = {}
        self.supports: dict[str, tuple[float, float]] = {}
        try:
            jax.eval_shape(self._look)
        except (ValueError, TypeError, AssertionError, NotImplementedError) as error:
            if isinstance(error, InputError):
                raise
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(f"NumPyro cannot use it ({cause}). Correct it.") from error
        self.at, self.point_of = jax.jit(self._at), jax.jit(self._point_of)
        self.drawn = jax.jit(self._drawn)

    def _look(self) -> None:
        def any_value(name: str, law: Any) -> Array:
            if law.support is not None and law.support.is_discrete:
                raise InputError(
                    f"A {type(_bare(law)).__name__.removesuffix('Probs')} is discrete, and a prior "
                    "must be continuous. Fit each value in turn, or make it a state of the model."
                )
            onto = _onto(law)
            self.sizes[name] = math.prod(shape := onto.inverse_shape(law.shape()))
            self.is_proper &= not _is_improper(law)
            self.is_tied |= bool(_bare(law).event_dim)
            self.supports[name] = _ends(law.support)
            return onto(jnp.zeros(shape))

        for name, site in self._traced(any_value, {}).items():
            if site["type"] == "deterministic" or name in self.sizes:
                self.shapes[name] = jnp.shape(site["value"])
            elif site["type"] == "sample":
                self.is_proper = False

    def _traced(self, choose: Callable[[str, Any], Array], given: Values) -> dict[str, Any]:
        def value(site: dict[str, Any]) -> Any:
            if site["name"] in given and site["type"] != "plate":
                return jnp.broadcast_to(given[site["name"]], self.shapes[site["name"]])
            is_free = site["type"] == "sample" and not site["is_observed"]
            if is_free and site["kwargs"].get("sample_shape"):
                raise InputError("A prior takes no sample_shape. Use its method expand.")
            return choose(site["name"], site["fn"]) if is_free else None

        with _HANDLERS, handlers.block():
            return handlers.trace(handlers.substitute(self._model, substitute_fn=value)).get_trace()

    def size(self, given: Mapping[str, Any]) -> int:
        return sum(size for name, size in self.sizes.items() if name not in given)

    def _at(self, point: Array, given: Values) -> tuple[Values, Array]:
        """Each site's value, and the point's log density."""
        terms, used = [jnp.zeros(())], 0

        def constrained(name: str, law: Any) -> Array:
            nonlocal used
            onto, used = _onto(law), used + self.sizes[name]
            own = point[used - self.sizes[name] : used].reshape(onto.inverse_shape(law.shape()))
            terms.append(jnp.sum(onto.log_abs_det_jacobian(own, value := onto(own))))
            return value

        sites = self._traced(constrained, given)
        terms += self._log_densities(sites, given).values()
        total = sum(terms[1:], terms[0])
        values = {name: sites[name]["value"] for name in self.shapes}
        return values, jnp.where(jnp.isfinite(total), total, -jnp.inf)

    def _log_densities(self, sites: dict[str, Any], given: Values) -> Values:
        return {
            name: jnp.sum(x["fn"].log_prob(x["value"]) * (1 if x["scale"] is None else x["scale"]))
            for name, x in sites.items()
            if x["type"] == "sample" and name not in given
        }

    def _point_of(self, values: Values, given: Values) -> Array:
        parts = [jnp.zeros(0)]

        def noted(name: str, law: Any) -> Array:
            parts.append(jnp.ravel(_onto(law).inv(values[name])))
            return values[name]

        self._traced(noted, given)
        return jnp.concatenate(parts)

    def _drawn(self, key: Array, given: Values) -> Values:
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
        keys = iter(jax.random.split(key, len(self.sizes)))

        def draw(name: str, law: Any) -> Array:
            if not _is_improper(law):
                return law.sample(next(keys))
            shape = _onto(law).inverse_shape(law.shape())
            return _onto(law)(jax.random.uniform(next(keys), shape, minval=-2, maxval=2))

        sites = self._traced(draw, given)
        return {name: sites[name]["value"] for name in self.shapes}

    def draws(self, rng: np.random.Generator, count: int, given: Values) -> Values:
        keys = rng.integers(0, 2**32, (count, 2), np.uint32)
        spread = {n: np.broadcast_to(x, (count, *self.shapes[n])) for n, x in given.items()}
        return by_rows(self.drawn, keys, spread)

    @in_float64
    def idle_sites(self) -> list[str]:
        """Those on which no other site depends."""

        def others(value: Array, typical: Values, name: str) -> Any:
            sites = self._traced(lambda x, _: value if x == name else typical[x], {})
            made = {x: sites[x]["value"] for x in self.shapes if x not in self.sizes}
            return self._log_densities(sites, {name: None}), made

        def is_idle(name: str) -> bool:
            try:
                each = jax.vmap(functools.partial(others, name=name), (0, None), None)
                jax.eval_shape(each, typical[name][None], typical)
            except ValueError:  # vmap's way of saying that the result varies
                return False
            return True

        typical = {name: np.ones(shape) for name, shape in self.shapes.items()}
        return list(filter(is_idle, self.sizes))


class Marginal(abc.ABC):
    """One site of a joint prior."""

    @property
    @abc.abstractmethod
    def joint(self) -> Joint: ...

    @property
    @abc.abstractmethod
    def site(self) -> str: ...

    @property
    def shape(self) -> tuple[int, ...]:
        return self.joint.shapes[self.site]

    @property
    def support(self) -> tuple[float, float]:
        """Of its elements. Where that depends on other sites, it is the range of many draws."""
        ends = self.joint.supports.get(self.site, (math.nan,))
        return tuple(self.quantile([0, 1]).T.ravel()[[0, -1]]) if np.isnan(ends).any() else ends  # type: ignore[return-value]

    def quantile(self, probability: Any) -> Any:
        draws = self.joint.draws(np.random.default_rng(0), _DRAWS, {})[self.site]
        return np.quantile(draws, probability, axis=0)


@in_float64
def by_rows(function: Callable[..., Any], *trees: Any) -> Any:
    """On the host, in pieces of one size, so that more rows compile nothing."""
    count = len(jax.tree.leaves(trees)[0])
    pieces = np.resize(np.arange(count), (-(-count // _PIECE), _PIECE))
    found = [_each(function, jax.tree.map(lambda x, at=at: x[at], trees)) for at in pieces]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *found)


@functools.partial(jax.jit, static_argnums=0)
def _each(function: Callable[..., Any], trees: Any) -> Any:
    return jax.vmap(function)(*trees)


def _bare(law: Any) -> Any:
    is_wrapped = isinstance(law, distributions.Independent | distributions.ExpandedDistribution)
    return _bare(law.base_dist) if is_wrapped else law


def _is_improper(law: Any) -> bool:
    return isinstance(_bare(law), distributions.ImproperUniform | distributions.MaskedDistribution)


def _onto(law: Any) -> Any:
    """A law of location and scale is standardised. A hierarchy's density would otherwise rise
    without limit as its spread went to zero, and draw every search there."""
    bare, onto = _bare(law), biject_to(law.support)
    if type(bare) is distributions.MultivariateNormal and not law.batch_shape:
        return transforms.LowerCholeskyAffine(bare.loc, bare.scale_tril)
    is_on_a_line = bare.support is constraints.real or type(bare) is distributions.LogNormal
    if not (is_on_a_line and {"loc", "scale"} <= bare.arg_constraints.keys()):
        return onto
    place = (jnp.broadcast_to(x, law.shape()) for x in (bare.loc, bare.scale))
    return transforms.ComposeTransform(
        [transforms.AffineTransform(*place), biject_to(bare.support)]
    )


def _ends(support: Any) -> tuple[float, float]:
    """NaN where they depend on other sites."""
    support = getattr(support, "base_constraint", support)
    if support is constraints.simplex:
        return 0.0, 1.0
    least = 0 if support is constraints.positive_ordered_vector else -math.inf
    low, high = getattr(support, "lower_bound", least), getattr(support, "upper_bound", math.inf)
    if isinstance(low, jax.core.Tracer) or isinstance(high, jax.core.Tracer):
        return math.nan, math.nan
    return float(np.min(low)), float(np.max(high))
