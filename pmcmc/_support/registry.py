"""The one table that names the shipped families. Each is imported only when it is asked for."""

import pkgutil
from collections.abc import Callable
from typing import Any

from pmcmc._support.errors import require_known

FAMILIES = {
    "long-run-risks": "long_run_risks.family:LongRunRisksFamily",
    "wu-xia": "shadow_rate.family:WuXiaFamily",
    "kortela": "shadow_rate.family:KortelaFamily",
}
# These modules import no JAX, so that `pmcmc --help` is quick.
_COMMANDS = (
    "common.curve_commands:price",
    "shadow_rate.commands:premia",
    "uncertain_bound.commands:uncertain_bound",
    "new_keynesian.commands:new_keynesian",
    "option_densities.commands:option_densities",
)


def family(name: str, **options: Any) -> Any:
    require_known([name], FAMILIES, "model")
    return pkgutil.resolve_name(f"pmcmc.families.{FAMILIES[name]}")(name, **options)


def commands() -> list[Callable[..., None]]:
    return [pkgutil.resolve_name(f"pmcmc.families.{each}") for each in _COMMANDS]
