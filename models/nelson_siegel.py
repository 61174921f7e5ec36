from typing import Annotated

import jax.numpy as jnp
from jax import Array

import pmcmc
from pmcmc import Dims, Meaning

Factors, Maturities = Dims(factor="states"), Dims(maturity="observed")


class NelsonSiegel(pmcmc.LinearGaussianModel):
    """Three factors in a stationary autoregression (Diebold, Rudebusch and Aruoba 2006)."""

    decay: Annotated[float, Meaning("decay of the loadings", "a month", "λ")]
    means: Annotated[Array, Factors, Meaning("factor's mean", "percent a year", "μ")]
    persistence: Annotated[Array, Dims(factor="states", lag="states"), Meaning("lag's effect")]
    shocks: Annotated[Array, Factors, Meaning("factor's shock", "percent a year")]
    correlation_root: Annotated[
        Array, Dims(factor="states", shock="states"), Meaning("Cholesky factor of the correlations")
    ]
    errors: Annotated[Array, Maturities, Meaning("yield's error", "percent a year")]
    months: Annotated[Array, Maturities, Meaning("maturity", "months")]

    state_names = ("level", "slope", "curvature")

    def is_possible(self) -> Array:
        return jnp.isfinite(self.initial().mean).all()

    def initial(self) -> pmcmc.Initial:
        return pmcmc.stationary(self.transition())

    def transition(self) -> pmcmc.Transition:
        root = self.shocks[:, None] * self.correlation_root
        offset = self.means - self.persistence @ self.means
        return pmcmc.Transition(self.persistence, root @ root.T, offset)

    def observation(self) -> pmcmc.Observation:
        reach = self.decay * self.months
        slope = -jnp.expm1(-reach) / reach
        loadings = jnp.column_stack([jnp.ones_like(slope), slope, slope - jnp.exp(-reach)])
        return pmcmc.Observation(loadings, self.errors**2)
