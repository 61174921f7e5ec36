"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018).

Parameters come from the prior and data from the model. If the sampler is right, the truth's rank
among the posterior's draws is uniform.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from pmcmc._support.arguments import without_none
from pmcmc._support.arviz_bridge import mixing
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, require_count
from pmcmc._support.names import Filter, Sampler
from pmcmc._support.precision import in_float64
from pmcmc._support.progress import showing_progress
from pmcmc.analysis.predictive import from_prior, simulator
from pmcmc.samplers import driver
from pmcmc.samplers.workers import Silent, Workers
from pmcmc.studies import likelihood, planning
from pmcmc.studies.study import Study

_RANKED = 99
# The chance that a correct sampler fails, over all parameters together.
_FALSE_ALARM = 0.01


class Calibration(NamedTuple):
    """`ranks`, from 0 to 99, and `ess` have a row a replication and a column a parameter."""

    ranks: pd.DataFrame
    ess: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A chi-squared test of each parameter's ranks. Ranks pile up at both ends if the ESS is
        often below 99, whatever the sampler."""
        p_value = stats.chisquare(self._counts()).pvalue
        passed = p_value > _FALSE_ALARM / len(p_value)
        columns = {"p_value": p_value, "passed": passed, "median_ess": self.ess.median()}
        return pd.DataFrame(columns, self.ranks.columns).rename_axis("parameter")

    def plot(self) -> Any:
        """A matplotlib figure of the ranks. A bar leaves the grey band once in a hundred."""
        from matplotlib.figure import Figure

        counts, total = self._counts(), len(self.ranks)
        across = min(counts.shape[1], 4)
        down = -(-counts.shape[1] // across)
        figure = Figure(figsize=(3 * across, 2.4 * down), layout="constrained")
        low, high = stats.binom.interval(0.99, total, 1 / len(counts))
        width = (_RANKED + 1) / len(counts)
        for i, (name, row) in enumerate(self.table.iterrows()):
            axes = figure.add_subplot(down, across, i + 1)
            axes.axhspan(low, high, color="0.88")
            axes.bar(width * np.arange(len(counts)), counts[:, i], 0.92 * width, align="edge")
            axes.set_title(f"{name} (p = {row.p_value:.2f})", parse_math=False)
            axes.set(xlabel="rank of the true value", ylabel="replications")
        return figure

    def _counts(self) -> np.ndarray:
        bins = 10 if len(self.ranks) >= 100 else 5 if len(self.ranks) >= 25 else 2
        where = self.ranks.to_numpy() * bins // (_RANKED + 1)
        return np.stack([np.bincount(column, minlength=bins) for column in where.T], axis=1)


@in_float64
@threadpool_limits.wrap(limits=1, user_api="blas")
@cached_on_disk
def calibrate(
    study: Study,
    *,
    replications: int = 100,
    draws: int = 1000,
    tune: int = 300,
    starts: int | None = None,
    particles: int | None = None,
    sampler: Sampler = "pmmh",
    filter: Filter | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Calibration:
    """Each replication is a whole run of two chains, on data of the study's own length, with its
    covariates and its missing values. The other settings are those of `sample`."""
    if not isinstance(study, Study):
        raise InputError("calibrate needs a study. Make one with pmcmc.load.")
    require_count("replications", replications, 10, 100_000)
    require_count("draws", draws, _RANKED)
    options = {"chains": 2, "draws": draws, "tune": tune, "starts": starts, "seed": seed}
    chosen = options | {"particles": particles, "sampler": sampler, "filter": filter}
    plan = planning.plan(study, without_none(**chosen))
    rng, target = np.random.default_rng(seed), likelihood.target(study, plan.choice)
    drawn, samples = from_prior(study, simulator(study), replications, rng)
    truths = (space := target.space).elements(drawn)
    seeds, series = rng.integers(2**62, size=replications), len(study.observed)

    def replicate(i: int) -> tuple[list[int], list[float]]:
        data = target.data.copy()
        data[:, :series] = np.where(np.isnan(data[:, :series]), np.nan, samples[i])
        settings = dataclasses.replace(plan.settings, seed=int(seeds[i]))
        result = driver.run(dataclasses.replace(target, data=data), settings, _Heeding(workers), 1)
        found = np.moveaxis(space.elements(space.values_of(result.steps.position)), -1, 0)
        kept = np.linspace(0, result.mode.size - 1, _RANKED).astype(int)
        workers.advance(1)
        ranks = [int(np.sum(x.ravel()[kept] < truths[i, j])) for j, x in enumerate(found)]
        return ranks, [mixing(x)[0] for x in found]

    with showing_progress(progress) as display:
        display.begin("Calibrating", replications)
        workers = Workers(display, study.cores)
        columns = zip(*workers.map(replicate, range(replications)), strict=True)
    return Calibration(*(pd.DataFrame(rows, columns=study._labels) for rows in columns))


class _Heeding(Silent):
    """Shows nothing of one replication, but lets Ctrl-C end it."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def advance(self, amount: int) -> None:
        self._workers.advance(0)
