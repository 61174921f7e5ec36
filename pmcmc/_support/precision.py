"""Float64 and the CPU for pmcmc's own work, without touching the user's JAX settings."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp

from pmcmc._support import lapack
from pmcmc._support.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function in float64, and on the CPU: an accelerator gains only on wide batches, which
    are placed there explicitly. The settings are per thread, so workers need them too."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        token = lapack.is_ours.set(lapack.is_looped())
        try:
            with jax.enable_x64(True), jax.default_device(_default_device()):
                return function(*args, **kwargs)
        finally:
            lapack.is_ours.reset(token)

    return wrapped


def _default_device() -> Any:
    """The user's own choice stands."""
    chosen, platforms = (jax.config.values[x] for x in ("jax_default_device", "jax_platforms"))
    return chosen or ("cpu" if "cpu" in (platforms or "cpu") else None)


def host_device() -> Any:
    """Where work goes that is not batched."""
    device = _default_device()
    return device if isinstance(device, jax.Device) else jax.local_devices(backend=device)[0]


def require_float64(*inputs: Any) -> None:
    """Guard a function that runs inside the user's own jit, where precision is not ours to set."""
    if jnp.result_type(float) != jnp.float64:
        raise InputError(
            "JAX is in float32, which is too coarse for a likelihood. "
            'Call jax.config.update("jax_enable_x64", True) first, '
            "or work inside `with jax.enable_x64(True):`."
        )
    for leaf in jax.tree.leaves(inputs):
        dtype = getattr(leaf, "dtype", None)
        if dtype is not None and jnp.issubdtype(dtype, jnp.floating) and dtype != jnp.float64:
            raise InputError(
                f"The model or the observations hold {dtype} values, which are too coarse for "
                "a likelihood. Make them again, in float64, after 64-bit JAX is switched on."
            )
