"""The economy as a state-space model whose yields obey a lower bound."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pmcmc.economics.long_run_risks.columns import maturity_months
from pmcmc.economics.long_run_risks.floor_table import FloorTable, floor_table
from pmcmc.economics.long_run_risks.model import LongRunRisks
from pmcmc.state_space.nonlinear import NearlyLinearModel


class BoundedLongRunRisks(NearlyLinearModel):
    """`LongRunRisks` with Krippner's bounded yields in place of shadow yields.

    Without a parameter `bound`, in percent a year, it is the same model.
    """

    shadow: LongRunRisks
    bound: Array | None
    table: FloorTable | None

    def __init__(
        self, parameters: Mapping[str, ArrayLike], columns: tuple[str, ...], gaussian: bool = False
    ) -> None:
        self.shadow = shadow = LongRunRisks(parameters, columns)
        self.bound, self.table = None, None
        if "bound" in parameters:
            self.bound = jnp.asarray(parameters["bound"], dtype=float)
            self.table = floor_table(shadow.economy, shadow.equilibrium, shadow.months, gaussian)

    def is_possible(self) -> Array:
        return self.shadow.is_possible()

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
        shadow = self.shadow.yields.at_elements(x, nu)
        # Interpolation must not leave a yield below the bound or below its shadow.
        return list(jnp.maximum(lifts, jnp.maximum(self.bound - shadow, 0)))
