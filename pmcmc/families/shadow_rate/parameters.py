"""A shadow-rate model's parameters: which its form has, their ranges and what they mean."""

import math
import re

from pmcmc._support.errors import InputError, require_known
from pmcmc.families.shadow_rate.equations.model import Form
from pmcmc.families.shadow_rate.equations.surveys import SPANS
from pmcmc.priors.elements import AnyPrior
from pmcmc.studies import parameters
from pmcmc.studies.annotations import Meaning
from pmcmc.studies.parameters import Layer, Resolved

OF_THE_BOUND = {"constant": ["bound"], "uncertain": ["bound", "bound_half_width"]}
# Without them, the regimes switch alike under both measures.
_OPTIONAL = ("p_q", "pi_q")
_RATE = "percent a year"
_RANGES = {
    r"sigma_(11|22|33|sp)|omega|phi|bound_half_width|error_.*": (0, math.inf),
    r"(p|pi)(_q)?|rho_sp|rho_q_slope": (0, 1),
}
# Each pattern's groups fill in its text and its symbol.
_MEANINGS = {
    r"mu_(\d)": ("drift of factor {0}", "", "μ_{0}"),
    r"rho_(\d)(\d)": ("factor {0} on last month's factor {1}", "", "ρ_{0}{1}"),
    r"kappa_(\d)(\d)": ("mean reversion of factor {0} on factor {1}", "a year", "κ_{0}{1}"),
    r"sigma_(\d)(\d)": ("factor {0} on shock {1}", "", "Σ_{0}{1}"),
    r"rho_q_(level|slope)": ("risk-neutral persistence of the {0}", "monthly", ""),
    "rho_q_gap": ("half the gap between the two lesser risk-neutral eigenvalues", "", ""),
    "mu_q": ("risk-neutral drift of the level", "", ""),
    "phi": ("risk-neutral decay", "a year", "φ"),
    "bound": ("lower bound, or its mean", _RATE, ""),
    "bound_half_width": ("half the range of the uncertain bound", _RATE, ""),
    "p": ("chance that the deposit rate's direction lasts", "monthly", "p"),
    "pi": ("chance that the deposit rate stays", "monthly", "π"),
    r"(p|pi)_q": ("{0} under the risk-neutral measure", "monthly", ""),
    "rho_sp": ("persistence of the spread", "monthly", "ρ_sp"),
    "sigma_sp": ("shock to the spread", _RATE, "σ_sp"),
    "omega": ("error in each rate", _RATE, "ω"),
    r"error_(.*)": ("error in {0}", _RATE, ""),
}


def meaning(name: str) -> Meaning | None:
    for pattern, words in _MEANINGS.items():
        if match := re.fullmatch(pattern, name):
            return Meaning(*(each.format(*match.groups()) for each in words))
    return None


def names_in(form: Form, is_continuous: bool) -> list[str]:
    index = range(1, form.factors + 1)
    names = ["phi"] if is_continuous else ["rho_q_level", "rho_q_slope", "rho_q_gap", "mu_q"]
    names += [f"mu_{i}" for i in index]
    names += [f"{'kappa' if is_continuous else 'rho'}_{i}{j}" for i in index for j in index]
    names += [f"sigma_{i}{j}" for i in index for j in range(1, i + 1)]
    names += OF_THE_BOUND.get(form.kind, []) + ["p", "pi", *_OPTIONAL] * form.has_regimes
    names += ["rho_sp", "sigma_sp"] * (form.kind == "spread")
    names += [f"error_{name}" for name in form.series] if is_continuous else ["omega"]
    return names + [f"error_{name}" for name in form.surveys]


def resolve(form: Form, is_continuous: bool, layers: list[Layer], study: str) -> Resolved:
    """A file may set parameters that only another bound, or a third factor, would use."""
    used = names_in(form, is_continuous)
    widest = names_in(form._replace(kind="spread", factors=3, surveys=tuple(SPANS)), is_continuous)
    # One entry for all the errors of a kind.
    kinds = {"error_surveys": form.surveys} | (
        {"error_yields": form.series} if is_continuous else {}
    )
    narrowed = []
    for layer in layers:
        known = used if not layer.place else [*widest, *OF_THE_BOUND["uncertain"]]
        require_known(layer.entries, [*known, *kinds], "parameter", layer.place)
        entries = {name: x for name, x in layer.entries.items() if name in used}
        for kind in kinds.keys() & layer.entries.keys():
            entries = {f"error_{name}": layer.entries[kind] for name in kinds[kind]} | entries
        narrowed.append(layer._replace(entries=entries))
    given = {name for layer in narrowed for name in layer.entries}
    names = dict.fromkeys(name for name in used if name in given or name not in _OPTIONAL)
    resolved = parameters.resolve(names, narrowed, study)
    for name, value in resolved.values.items():
        _require_within_range(name, value, resolved.priors.get(name))
    return resolved


def _require_within_range(name: str, value: float, prior: AnyPrior | None) -> None:
    for low, high in (ends for pattern, ends in _RANGES.items() if re.fullmatch(pattern, name)):
        words = f"above {low}" + f" and below {high}" * (high < math.inf)
        if prior and (prior.support[0] < low or prior.support[1] > high):
            raise InputError(f"{name} must be {words}. Cut its prior there, with lower and upper.")
        if not low < value < high:
            raise InputError(f"{name} is {value:g}, but must be {words}.")
