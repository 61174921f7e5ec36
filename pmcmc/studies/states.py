"""A model's states period by period, filtered and smoothed, with bands."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from pmcmc.arviz_bridge import Trace
from pmcmc.data import macro_yields, reading
from pmcmc.data.calendars import label
from pmcmc.economics.long_run_risks.columns import longest_maturity
from pmcmc.economics.long_run_risks.existence import require_equilibrium
from pmcmc.errors import InputError, require_count
from pmcmc.filters.smoothing import StateDraws
from pmcmc.precision import in_float64
from pmcmc.progress import showing_progress
from pmcmc.samplers import arrays
from pmcmc.samplers.target import key_data
from pmcmc.samplers.workers import Silent, Workers
from pmcmc.studies import cautions, revisiting
from pmcmc.studies.files import DataSection, as_number
from pmcmc.studies.state_draws import named_draws
from pmcmc.studies.study import Study

_PARTICLES_AT_ONE_POINT, _PARTICLES_A_DRAW, _POSTERIOR_DRAWS = 10_000, 1000, 60
_KEPT = 10_000
# The smoother stores every particle of every month, at about 100 bytes each.
_MOST_STORED = 40_000_000


class States(NamedTuple):
    """Frames with a row a period. `filtered` is given the data up to then, and `smoothed`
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
    count = revisiting.draw_count(source, draws, _POSTERIOR_DRAWS)
    require_count("seed", seed, 0)
    if not 0 < as_number(band, "The band") < 1:
        raise InputError(f"The band is {band:g}, but must be a probability, such as 0.9.")
    study = revisiting.study_of(source)
    sets = revisiting.parameter_sets(source, study, values or {}, count)
    window = DataSection(start=start, end=end, missing=missing, units=units)  # type: ignore[arg-type]
    table = revisiting.data_for(study, data, window)
    study = dataclasses.replace(study, data=table)
    if particles is None:
        particles = _PARTICLES_A_DRAW if len(sets) > 1 else _PARTICLES_AT_ONE_POINT
    require_count("particles", particles, 2, _MOST_STORED // len(table))
    cautions.warn_of_data(study)

    found = _draw(sets, study, particles, seed, progress)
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
    diagnostics = diagnostics.dropna(axis=1, how="all")
    filtered, smoothed = (_bands(each, table.index, band) for each in found[:2])
    return States(filtered, smoothed, diagnostics)


def _draw(
    sets: list[dict[str, float]], study: Study, particles: int, seed: int, progress: bool
) -> StateDraws:
    """For each set of parameters, along a first axis, with the states by name."""
    table, kept = study.data, min(particles, _KEPT // len(sets))

    def task(job: tuple[np.ndarray, dict[str, float]]) -> StateDraws:
        found = jax.device_get(
            named_draws(*job, table.to_numpy(), study.blueprint, particles, kept)
        )
        if not np.isfinite(found.log_density).all():
            if not study.own:
                require_equilibrium(job[1], longest_maturity(table))
            month = label(table.index[np.argmin(np.isfinite(found.log_density))])
            raise InputError(
                f"In {month} every particle had zero weight. Check the parameters and the data, "
                f"or skip it with --missing {month}."
            )
        workers.advance(1)
        return found

    keys = key_data(np.random.default_rng(seed), len(sets))
    with showing_progress() if progress else contextlib.nullcontext(Silent()) as display:
        workers = Workers(display, None if study.is_thread_safe else 1)
        display.begin("Filtering and smoothing", len(sets))
        return arrays.stacked(workers.map(task, zip(keys, sets, strict=True)))


def _bands(draws: Any, months: pd.Index, band: float) -> pd.DataFrame:
    columns: dict[tuple[str, str], np.ndarray] = {}
    for name in draws:
        pooled = np.concatenate(draws[name], axis=1)
        median, lower, upper = np.quantile(pooled, [0.5, (1 - band) / 2, (1 + band) / 2], axis=1)
        statistics = {"mean": pooled.mean(axis=1), "median": median, "lower": lower, "upper": upper}
        columns |= {(name, statistic): x for statistic, x in statistics.items()}
    return pd.DataFrame(columns, months).rename_axis(columns=["state", "statistic"])
