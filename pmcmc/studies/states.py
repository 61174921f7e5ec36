"""The economy's states month by month, filtered and smoothed, with bands."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from pmcmc.arviz_bridge import Trace
from pmcmc.data import macro_yields, reading
from pmcmc.economics.long_run_risks.bonds import shadow_yields
from pmcmc.economics.long_run_risks.bounded_model import BoundedLongRunRisks
from pmcmc.economics.long_run_risks.columns import longest_maturity
from pmcmc.economics.long_run_risks.existence import require_equilibrium
from pmcmc.errors import InputError, require_count
from pmcmc.filters.smoothing import StateDraws, draw_states
from pmcmc.precision import in_float64
from pmcmc.progress import showing_progress
from pmcmc.samplers.target import as_key, key_data
from pmcmc.samplers.workers import Silent, Workers
from pmcmc.studies import cautions, revisiting
from pmcmc.studies.files import DataSection, as_number
from pmcmc.studies.study import Study

_PARTICLES_AT_ONE_POINT, _PARTICLES_A_DRAW, _POSTERIOR_DRAWS = 10_000, 1000, 60
_KEPT = 10_000
# The smoother stores every particle of every month, at about 100 bytes each.
_MOST_STORED = 40_000_000


class States(NamedTuple):
    """Frames with a row a month. `filtered` is given the data up to that month, and `smoothed`
    given all of it; their columns are (state, statistic), as in `smoothed["shadow_rate"]["mean"]`.
    """

    filtered: pd.DataFrame
    smoothed: pd.DataFrame
    diagnostics: pd.DataFrame


@in_float64
def states(
    source: Study | Trace,
    *,
    data: reading.Source | Sequence[reading.Source] | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: macro_yields.Units | None = None,
    values: Mapping[str, float] | None = None,
    draws: int | None = None,
    particles: int | None = None,
    band: float = 0.9,
    seed: int = 0,
    progress: bool = True,
) -> States:
    """States at a study's values, or over `draws` from a run's posterior (0 for its medians).

    Other data or dates leave the parameters as they are; `values` changes them, and a `bound`
    among them imposes one. `lower` and `upper` enclose the probability `band`.
    """
    if isinstance(source, Study) and draws:
        raise InputError("A study has no posterior to draw from. Give a run, or leave draws out.")
    count = 0 if isinstance(source, Study) else _POSTERIOR_DRAWS if draws is None else draws
    require_count("draws", count, 0, _KEPT)
    require_count("seed", seed, 0)
    if not 0 < as_number(band, "The band") < 1:
        raise InputError(f"The band is {band:g}, but must be a probability, such as 0.9.")
    sets = revisiting.parameter_sets(source, values or {}, count)
    window = DataSection(start=start, end=end, missing=missing, units=units)  # type: ignore[arg-type]
    table = revisiting.data_for(source, data, window)
    if particles is None:
        particles = _PARTICLES_A_DRAW if len(sets) > 1 else _PARTICLES_AT_ONE_POINT
    require_count("particles", particles, 2, _MOST_STORED // len(table))
    cautions.warn_of_outliers(table)

    found = _draw(sets, table, particles, seed, progress)
    diagnostics = pd.DataFrame(
        {
            "effective_particles": np.median(found.effective_particles, axis=0),
            "effective_paths": np.sum(found.effective_paths, axis=0),
            "log_density": np.mean(found.log_density, axis=0),
        },
        table.index,
    )
    cautions.warn_of_surprises(table.index, diagnostics["log_density"].to_numpy())
    cautions.warn_of_collapse(table.index, diagnostics["effective_particles"].to_numpy(), particles)
    cautions.warn_of_few_paths(table.index, diagnostics["effective_paths"].to_numpy())
    filtered, smoothed = (_bands(each, table.index, band) for each in found[:2])
    return States(filtered, smoothed, diagnostics)


def _draw(
    sets: list[dict[str, float]], table: pd.DataFrame, particles: int, seed: int, progress: bool
) -> StateDraws:
    """For each set of parameters, along a first axis, with the states by name."""
    observations, kept = table.to_numpy(), min(particles, _KEPT // len(sets))

    def task(job: tuple[np.ndarray, dict[str, float]]) -> StateDraws:
        found = jax.device_get(compiled(*job, observations))
        if not np.isfinite(found.log_density).all():
            require_equilibrium(job[1], longest_maturity(table))
            month = table.index[np.argmin(np.isfinite(found.log_density))]
            raise InputError(
                f"In {month} every particle had zero weight. Check that month's data and their "
                f"units, or skip it with --missing {month}."
            )
        workers.advance(1)
        return found

    keys = key_data(np.random.default_rng(seed), len(sets))
    with showing_progress() if progress else contextlib.nullcontext(Silent()) as display:
        display.begin("Compiling", 0)
        lowered = _draw_at.lower(keys[0], sets[0], observations, tuple(table), particles, kept)
        compiled, workers = lowered.compile(), Workers(display)
        display.begin("Filtering and smoothing", len(sets))
        each = workers.map(task, zip(keys, sets, strict=True))
    return jax.tree.map(lambda *parts: np.stack(parts), *each)


@functools.partial(jax.jit, static_argnums=(3, 4, 5))
def _draw_at(
    key: Array,
    values: dict[str, Array],
    observations: Array,
    columns: tuple[str, ...],
    particles: int,
    kept: int,
) -> StateDraws:
    model = BoundedLongRunRisks(values, columns)
    found = draw_states(as_key(key), model, observations, particles, kept)
    return found._replace(
        filtered=_named(model, found.filtered), smoothed=_named(model, found.smoothed)
    )


def _named(model: BoundedLongRunRisks, draws: Array) -> Any:
    xc, xpi, _, *regime = jnp.moveaxis(draws, -1, 0)
    nu = [jnp.ones_like(xc), *regime][-2:]
    shadow = shadow_yields(model.shadow.economy, model.shadow.equilibrium, (1, 3))
    rates = shadow.at(jnp.stack([xc, xpi], axis=-1), jnp.stack(nu, axis=-1))
    named = {"xc": xc, "xpi": xpi, "nu": nu[1]} | ({"nu_c": nu[0]} if len(regime) > 1 else {})
    return named | {"shadow_rate": rates[..., 0], "shadow_y3m": rates[..., 1]}


def _bands(draws: dict[str, np.ndarray], months: pd.Index, band: float) -> pd.DataFrame:
    columns = {}
    for name in (n for n in ("xc", "xpi", "nu", "nu_c", "shadow_rate", "shadow_y3m") if n in draws):
        pooled = np.concatenate(draws[name], axis=1)
        median, lower, upper = np.quantile(pooled, [0.5, (1 - band) / 2, (1 + band) / 2], axis=1)
        statistics = {"mean": pooled.mean(axis=1), "median": median, "lower": lower, "upper": upper}
        columns |= {(name, statistic): x for statistic, x in statistics.items()}
    return pd.DataFrame(columns, months).rename_axis(columns=["state", "statistic"])
