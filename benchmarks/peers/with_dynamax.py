"""The Kalman filter of `dynamax`."""

import jax
import jax.numpy as jnp
from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params
from serving import Run, serve

jax.config.update("jax_enable_x64", True)


def kalman(observations: list, **matrices: list) -> Run:
    step, shocks, loadings, errors = (
        jnp.array(matrices[name]) for name in ("step", "shocks", "loadings", "errors")
    )
    # Its first state is that of the first observation, and ours is one period earlier.
    first = jnp.zeros(len(step)), step @ step.T + shocks
    model = make_lgssm_params(*first, step, shocks, loadings, errors)
    estimate = jax.jit(lambda model, data: lgssm_filter(model, data).marginal_loglik)
    data = jnp.array(observations)
    return lambda _: float(estimate(model, data))


serve("dynamax", kalman)
