"""Any continuous NumPyro distribution as a prior, kept as the plain arguments that make it.

Such a description can be stored as TOML or JSON, and names nothing outside NumPyro.
"""

import functools
import inspect
import json
import math
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.distributions import Distribution, constraints, transforms

from pmcmc._support.errors import InputError
from pmcmc.priors.joint import Joint, Marginal

Description = dict[str, Any]
_KINDS = {distributions: Distribution, transforms: transforms.Transform}
_KINDS |= {constraints: constraints.Constraint}  # type: ignore[dict-item]
# The attributes that keep some arguments, and the arguments of which one says all.
_KEPT_AS = {"base_distribution": "base_dist", "mask": "_mask"}
_MATRICES = ("covariance_matrix", "precision_matrix", "scale_matrix", "rate_matrix", "scale_tril")


@dataclass(frozen=True)
class Law(Marginal):
    """`text` is its description as JSON. Make one with `Law.of`."""

    text: str

    @classmethod
    def of(cls, description: Description) -> "Law":
        law = cls(json.dumps(description))
        law.joint  # noqa: B018  # It checks the description.
        return law

    @property
    def description(self) -> Description:
        return json.loads(self.text)

    @property
    def joint(self) -> Joint:
        return _joint_of(self.text)

    @property
    def site(self) -> str:
        return "it"

    def __str__(self) -> str:
        return _in_words(self.description)

    def repeated(self, shape: tuple[int, ...]) -> "Law":
        return Law.of(self.description | {"size": list(shape)})

    def elements(self) -> list["Law"] | None:
        """Each element's own law, if they are independent."""
        given = {key: x for key, x in self.description.items() if key != "size"}
        if self.joint.is_tied or any(isinstance(x, dict) for x in given.values()):
            return None
        spread = {key: np.broadcast_to(x, self.shape).ravel().tolist() for key, x in given.items()}
        rows = zip(*spread.values(), strict=True)
        return [Law.of(dict(zip(spread, row, strict=True))) for row in rows]


@functools.lru_cache(maxsize=256)
def _joint_of(text: str) -> Joint:
    return Joint(lambda: numpyro.sample("it", built(json.loads(text))))


def family_named(name: str) -> str | None:
    """NumPyro's spelling of a distribution's name."""
    plain = name.lower().replace("_", "").replace("-", "")
    known = (x for x in distributions.__all__ if isinstance(getattr(distributions, x), type))
    return next((x for x in (*known, "TruncatedCauchy") if x.lower() == plain), None)


def described(law: Distribution) -> Description:
    try:
        description = _described(law)
        with jax.enable_x64(True):
            again = built(description)
            point = again.support.feasible_like(np.zeros(again.shape()))
            was, now = (x.log_prob(point).sum() for x in (law, again))
            if not np.allclose(was, now, 1e-3, 1e-3, equal_nan=True):
                raise ValueError
    except (AttributeError, TypeError, ValueError, LookupError, NotImplementedError) as error:
        raise InputError(
            f"This {type(law).__name__} cannot be stored as its arguments. Give the priors as a "
            "function that calls numpyro.sample for each parameter."
        ) from error
    return {key: x for key, x in description.items() if key != "tied"}


def _described(value: Any) -> Any:
    if isinstance(value, distributions.ExpandedDistribution):
        return _described(value.base_dist) | {"size": list(value.shape())}
    if isinstance(value, distributions.Independent):
        return _described(value.base_dist) | {"tied": value.event_dim}
    if isinstance(value, tuple(_KINDS.values())):
        module = next(x for x, kind in _KINDS.items() if isinstance(value, kind))
        offered = [(x, y) for x, y in vars(module).items() if not x.startswith("_")]
        if name := next((name for name, x in offered if x is value), None):
            return {"family": name}
        name = [name for name, x in offered if x is type(value)][0]  # noqa: RUF015
        return {"family": name} | {key: _described(x) for key, x in _arguments(value).items()}
    if isinstance(value, list | tuple):
        return list(map(_described, value))
    return value if isinstance(value, str) else _as_typed(np.asarray(value))


def _arguments(made: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, argument in inspect.signature(type(made).__init__).parameters.items():
        if name in ("self", "validate_args") or argument.kind >= argument.VAR_KEYWORD:
            continue
        is_derived = name not in vars(made) and name != _MATRICES[-1]
        if name in _MATRICES and (is_derived or found.keys() & set(_MATRICES)):
            continue
        value = getattr(made, _KEPT_AS.get(name, name), getattr(made, name, None))
        if value is not None and argument.kind != argument.VAR_POSITIONAL:
            found[name] = value
    return found


def _as_typed(values: np.ndarray) -> Any:
    """NumPyro may have made it float32, whose shortest spelling is what the user wrote. JSON has
    no infinity, which is therefore kept as text."""
    if values.ndim:
        return list(map(_as_typed, values))
    if values.dtype.kind != "f":
        return np.asarray(values, bool if values.dtype == bool else int).item()
    return number if math.isfinite(number := float(str(values[()]))) else str(number)


def built(description: Description) -> Any:
    given = {key: _argument(key, x) for key, x in description.items() if key != "family"}
    name, size, tied = description["family"], given.pop("size", None), given.pop("tied", 0)
    for module, kind in _KINDS.items():
        found = getattr(module, name, None)
        if isinstance(found, kind):
            return found
        is_offered = isinstance(found, type) and issubclass(found, kind)
        if is_offered or (found and name.startswith("Truncated")):
            break
    else:
        raise InputError(f'NumPyro has no "{name}". Correct the family, or upgrade NumPyro.')
    try:
        inspect.signature(found).bind(**given)  # type: ignore[arg-type]
    except TypeError as error:
        taken = [x for x in inspect.signature(found).parameters if x != "validate_args"]  # type: ignore[arg-type]
        raise InputError(f"A {name} takes {', '.join(taken)}: {error}.") from error
    law = found(**given)  # type: ignore[misc]
    if size is not None:
        law = law.expand(size[: len(size) - law.event_dim])
    return law.to_event(tied - law.event_dim) if tied else law


def _argument(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return built(value)
    if name == "size" or name.endswith("shape"):
        return tuple(np.ravel(value).astype(int).tolist())
    if isinstance(value, list):
        has_parts = any(isinstance(x, dict) for x in value)
        return list(map(built, value)) if has_parts else np.array(value, float)
    return float(value) if value in ("inf", "-inf") else value


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        given = [f"{key}={_in_words(x)}" for key, x in value.items() if key != "family"]
        return f"{value['family']}({', '.join(given)})"
    if isinstance(value, list):
        return f"[{', '.join([*map(_in_words, value[:6]), *['...'] * (len(value) > 6)])}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
