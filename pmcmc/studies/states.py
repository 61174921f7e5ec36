"""A model's states period by period, filtered and smoothed, with bands."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from pmcmc.arviz_bridge import Trace
from pmcmc.data.calendars import label
from pmcmc.data.settings import Data
from pmcmc.disk_cache import cached_on_disk
from pmcmc.economics.long_run_risks.columns import longest_maturity
from pmcmc.economics.long_run_risks.existence import require_equilibrium
from pmcmc.errors import InputError, require_count
from pmcmc.filters.smoothing import StateDraws
from pmcmc.names import Units
from pmcmc.precision import in_float64
from pmcmc.progress import showing_progress
from pmcmc.samplers import arrays
from pmcmc.samplers.target import key_data
from pmcmc.samplers.workers import Workers
from pmcmc.studies import cautions, revisiting
from pmcmc.studies.files import DataSection, as_number
from pmcmc.studies.likelihood import require_stationary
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
@cached_on_disk
def states(
    source: Study | Trace,
    *,
    data: Data | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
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
    require_band(band)
    study = revisiting.study_of(source)
    sets = revisiting.parameter_sets(source, study, values or {}, count)
    window = DataSection().changed({"start": start, "end": end, "missing": missing, "units": units})
    table = revisiting.data_for(study, data, window)
    study = dataclasses.replace(study, data=table)
    if particles is None:
        particles = _PARTICLES_A_DRAW if len(sets) > 1 else _PARTICLES_AT_ONE_POINT
    require_particles(particles, len(table))
    cautions.warn_of_data(study)

    kept = min(particles, _KEPT // len(sets))
    found = draw_for_each(sets, study, particles, kept, seed, progress)
    diagnostics = diagnose(found, table.index, particles).dropna(axis=1, how="all")
    filtered, smoothed = (_bands(each, table.index, band) for each in found[:2])
    return States(filtered, smoothed, diagnostics)


OPTIONS = tuple(inspect.signature(states).parameters)[1:]


def require_band(band: float) -> None:
    if not 0 < as_number(band, "The band") < 1:
        raise InputError(f"The band is {band:g}, but must be a probability, such as 0.9.")


def require_particles(particles: int, periods: int) -> None:
    require_count("particles", particles, 2, _MOST_STORED // periods)


def draw_for_each(
    sets: list[dict[str, float]],
    study: Study,
    particles: int,
    kept: int,
    seed: int | Sequence[int],
    progress: bool,
    *,
    smooth: bool = True,
    stage: str = "Filtering and smoothing",
    condense: Callable[[StateDraws], StateDraws] = lambda found: found,
) -> StateDraws:
    """For each set of parameters, along a first axis, with the states by name."""
    table = study.data

    def task(job: tuple[np.ndarray, dict[str, float]]) -> StateDraws:
        found = jax.device_get(
            named_draws(*job, table.to_numpy(), study.blueprint, particles, kept, smooth)
        )
        if not np.isfinite(found.log_density).all():
            require_stationary(study, job[1])
            if not study.own:
                require_equilibrium(job[1], longest_maturity(table))
            month = label(table.index[np.argmin(np.isfinite(found.log_density))])
            raise InputError(
                f"In {month} every particle had zero weight. Check the parameters and the data, "
                f"or skip it with --missing {month}."
            )
        workers.advance(1)
        return condense(found)

    keys = key_data(np.random.default_rng(seed), len(sets))
    with showing_progress(progress) as display:
        workers = Workers(display, study.cores)
        display.begin(stage, len(sets))
        return arrays.stacked(workers.map(task, zip(keys, sets, strict=True)))


def diagnose(
    found: StateDraws, periods: pd.Index, particles: int, smooth: bool = True
) -> pd.DataFrame:
    """By period, with a warning that names those in which the draws are poor."""
    effective = np.median(found.effective_particles, axis=0)
    paths, log_density = np.sum(found.effective_paths, axis=0), np.mean(found.log_density, axis=0)
    cautions.warn_of_surprises(periods, log_density)
    cautions.warn_of_collapse(periods, effective, particles)
    if smooth:
        cautions.warn_of_few_paths(periods, paths)
    columns = {"effective_particles": effective, "effective_paths": paths}
    return pd.DataFrame(columns | {"log_density": log_density}, periods)


def _bands(draws: Any, months: pd.Index, band: float) -> pd.DataFrame:
    columns: dict[tuple[str, str], np.ndarray] = {}
    for name in draws:
        pooled = np.concatenate(draws[name], axis=1)
        median, lower, upper = np.quantile(pooled, [0.5, (1 - band) / 2, (1 + band) / 2], axis=1)
        statistics = {"mean": pooled.mean(axis=1), "median": median, "lower": lower, "upper": upper}
        columns |= {(name, statistic): x for statistic, x in statistics.items()}
    return pd.DataFrame(columns, months).rename_axis(columns=["state", "statistic"])
