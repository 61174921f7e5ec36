"""`pypomp`, through its functional interface and with the vectorised step that it advises."""

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from pypomp import functional
from pypomp.types import ObservationDict, ParamDict, RNGKey, StateDict
from serving import Run, serve
from volatility import Volatility, log_density


# pypomp finds arguments by their types, and would mistake a return type for one.
def rinit(theta_: ParamDict, key: RNGKey, covars, t0):
    return {"x": Volatility(**theta_).first(key)}


@pypomp.vectorized
def rproc(X_: StateDict, theta_: ParamDict, key: RNGKey, covars, t, dt):
    return {"x": Volatility(**theta_).moved(key, X_["x"])}


def dmeas(Y_: ObservationDict, X_: StateDict, theta_: ParamDict, covars, t):
    return log_density(Y_["y"], X_["x"])


def bootstrap(returns: list[float], values: dict[str, float], particles: int) -> Run:
    data = pd.DataFrame({"y": returns}, index=[t + 1.0 for t in range(len(returns))])
    theta = pypomp.PompParameters(values)
    model = pypomp.Pomp(data, theta, ["x"], 0.0, rinit, rproc, dmeas=dmeas, nstep=1).to_struct()
    point = jnp.array([[values[name] for name in model.param_names]])

    @jax.jit
    def estimate(seed: int, point: jax.Array) -> jax.Array:
        keys = jax.random.key(seed).reshape(1, 1)
        return functional.pfilter(model, point, particles, keys)["logLik"].sum()

    return lambda seed: float(estimate(seed, point))


serve("pypomp", bootstrap)
