"""The economy as a state-space model whose yields obey a lower bound."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.data.series_names import maturity_months
from pmcmc.families.long_run_risks.equations.floor_table import FloorTable, floor_table
from pmcmc.families.long_run_risks.equations.model import LongRunRisks
from pmcmc.filters.assumed_density import assumed_density_filter
from pmcmc.filters.estimate import Estimate
from pmcmc.state_space.nonlinear import NearlyLinearModel
from pmcmc.state_space.roles import guide, output


class BoundedLongRunRisks(NearlyLinearModel):
    """`LongRunRisks` with Krippner's bounded yields in place of shadow yields.

    Without a parameter `bound`, in percent a year, it is the same model.
    """

    shadow: LongRunRisks
    bound: Array | None
    table: FloorTable | None

    def __init__(self, parameters: Mapping[str, ArrayLike], columns: tuple[str, ...]) -> None:
        self.shadow = shadow = LongRunRisks(parameters, columns)
        self.bound, self.table = None, None
        if "bound" in parameters:
            self.bound = jnp.asarray(parameters["bound"], dtype=float)
            self.table = floor_table(shadow.economy, shadow.equilibrium, shadow.months)

    @property
    def state_names(self) -> tuple[str | None, ...]:  # type: ignore[override]
        return self.shadow.state_names

    def is_possible(self) -> Array:
        return self.shadow.is_possible()

    @output
    def variance_and_rates(self, state: Array, regime: Array) -> dict[str, Array]:
        return self.shadow.variance_and_rates(state, regime)

    @guide
    def gaussian_tangents(self, data: Array) -> Estimate:
        """The bound is priced as if short rates were Normal, which costs far less."""
        shadow = self.shadow
        table = floor_table(shadow.economy, shadow.equilibrium, shadow.months, gaussian=True)
        quick = eqx.tree_at(lambda model: model.table, self, table)
        return assumed_density_filter(None, quick, data)

    def linear_part(self) -> LongRunRisks:
        return self.shadow

    def nonlinear_part(self, state: list[Array], regime: list[Array]) -> list[Any]:
        lifts = iter(self._lifts(state[:2], [jnp.ones(()), *regime][-2:]))
        return [next(lifts) if maturity_months(column) else 0 for column in self.shadow.columns]

    def yields(self, x: list[Array], nu: list[Array]) -> Array:
        """By maturity and before any error, from (xc, xpi) and (nu_c, nu)."""
        return self.shadow.yields.at_elements(x, nu) + jnp.array(self._lifts(x, nu))

    def _lifts(self, x: list[Array], nu: list[Array]) -> list[Any]:
        if self.table is None or self.bound is None:
            return [0] * len(self.shadow.months)
        lifts = self.table.lifts(x, nu, self.bound, self.shadow.months)
        if self.table.time_values is None:
            return list(lifts)
        shadow = self.shadow.yields.at_elements(x, nu)
        # Interpolation must not leave a yield below the bound or below its shadow.
        return list(jnp.maximum(lifts, jnp.maximum(self.bound - shadow, 0)))
