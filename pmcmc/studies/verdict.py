"""Whether a run can be trusted, in words, and what to do if it cannot."""

import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace, group
from pmcmc.filters.choice import APPROXIMATE
from pmcmc.samplers.settings import LEAST_ESS
from pmcmc.samplers.stopping import MOST_R_HAT, is_sticky, longest_stays
from pmcmc.studies.record import Record, record_of
from pmcmc.studies.revisiting import family_of
from pmcmc.studies.tables import modes, table

_MOST_NOISE, _MOST_IMPRECISION = 1.7, 0.3
# Chains that changed mode so often have weighed the modes better than warm-up can.
_ENOUGH_CROSSINGS = 100


def problems(trace: Trace) -> list[str]:
    """Reasons not to trust a run, each with its cure. An empty list means that it passed."""
    is_maximum, rows = record_of(trace).climbed, table(trace)
    found = _of_a_maximum(trace, rows) if is_maximum else _of_a_posterior(trace, rows)
    return found + family_of(trace).problems(trace, rows)


def _of_a_maximum(trace: Trace, rows: pd.DataFrame) -> list[str]:
    record, found = record_of(trace), []
    assert record.climbed is not None
    starts = record.settings["starts"]
    if record.climbed.repeats < 2:
        found.append(
            f"Only one of {starts} climbs reached this maximum, so a higher one may have been "
            f"missed. Run again with --starts {4 * starts} and another --seed, and compare."
        )
    if record.climbed.imprecision > _MOST_IMPRECISION:
        found.append(
            f"NOT CONVERGED: the filter's noise leaves the maximum uncertain by "
            f"{record.climbed.imprecision:.2g} standard errors. Run again with a parameter fixed "
            "that the data say little of, or leave --method out, for the posterior."
        )
    if record.climbed.is_barely_stationary:
        found.append(
            "NO STANDARD ERRORS: the likelihood is highest at the edge of stationarity, so "
            "long-run means and term premia are poorly determined. Leave --method out, for the "
            "posterior."
        )
    elif rows["standard_error"].isna().all():
        found.append(
            "NO STANDARD ERRORS: the likelihood is flat in some direction, or this is no maximum. "
            "Fix a parameter that the data cannot tell from another, or run with more --starts."
        )
    return found


def _of_a_posterior(trace: Trace, rows: pd.DataFrame) -> list[str]:
    record, sizes = record_of(trace), group(trace, "posterior").sizes
    found = _poor_mixing(rows, record, sizes["chain"], sizes["draw"])
    if record.cut_short == "warm-up":
        found.append(
            "NOT CONVERGED: the time ran out during warm-up, which may therefore have missed a "
            "mode. Run again with --resume, and a larger --max-minutes or none."
        )
    if record.settings["filter"] in APPROXIMATE:
        found.append(
            f"APPROXIMATE: the {record.settings['filter']} Kalman filter is not exact, "
            "so neither is this posterior. Leave --filter out for the exact one."
        )
    if record.is_preview:
        preview = (
            "PREVIEW: a short search and short chains can miss a mode and misjudge the tails. "
            "Run without --quick before you quote a number."
        )
        return [preview, *(problem.partition(" Run again")[0] for problem in found)]
    probability, labels = modes(trace)["probability"], group(trace, "sample_stats")["mode"]
    is_weighed = np.count_nonzero(labels.diff("draw")) >= _ENOUGH_CROSSINGS
    # Tempering makes no search, and so has no climbs.
    for mode, climbs in enumerate(record.mode_climbs, 1):
        share, mass = probability.get(mode, 0.0), record.mode_mass[mode - 1]
        if (abs(share - mass) > 0.25 and not is_weighed) or (mass > 0.02 and share == 0):
            found.append(
                f"The chains give mode {mode} a probability of {share:.2f}, but warm-up measured "
                f"{mass:.2f}. Run again with another --seed and the default --sampler, "
                "and compare."
            )
        if climbs < 2 and share > 0.5:
            found.append(
                f"Only one of {_optimiser_runs(record)} optimiser runs led to mode {mode}, "
                "the largest, so a still larger one may have been missed. Run again with --starts "
                f"{4 * record.settings['starts']} and another --seed, and compare."
            )
    if record.noise > _MOST_NOISE:
        found.append(
            f"The log-likelihood's standard deviation is {record.noise:.1f} with "
            f"{record.particles:,} particles, which makes chains stick. Run again with --particles "
            f"{round(record.particles * record.noise**2)}, or allow larger measurement errors."
        )
    return found + _bad_steps(trace, record)


def _bad_steps(trace: Trace, record: Record) -> list[str]:
    statistics, found = group(trace, "sample_stats"), []
    moves = statistics["accepted"].transpose("chain", "draw").to_numpy()
    stays = longest_stays(moves)
    if is_sticky(max(stays), moves.shape[1]):
        found.append(
            f"STICKY: chain {np.argmax(stays)} stayed at one point for {max(stays):,} of its "
            f"{moves.shape[1]:,} draws, so that point weighs too much. "
            + _cure(record, moves.shape[1])
        )
    if divergences := int(statistics.get("diverging", np.zeros(1)).sum()):
        found.append(
            f"NUTS diverged in {divergences:,} steps, so it may have missed part of the posterior. "
            "Run again with --sampler pmmh, and compare."
        )
    return found


def passed(trace: Trace) -> str:
    record = record_of(trace)
    taken_up = f" The search was made on {record.searched}." * bool(record.searched)
    if record.climbed:
        return (
            "Converged: several climbs reached this maximum, "
            f"and the likelihood curves down from it.{taken_up}"
        )
    return (
        f"Converged: R-hat is below {MOST_R_HAT}, and bulk and tail ESS are above "
        f"{_wanted_ess(record):,}, for every parameter.{_how_often_found(record)}{taken_up}"
    )


def _how_often_found(record: Record) -> str:
    if not record.mode_climbs:
        return ""
    searches, each = np.array(record.climbs_by_search or [record.mode_climbs]), []
    for mode, counts in enumerate(searches.T, 1):
        name = f"mode {mode}" if len(searches.T) > 1 else "the one mode"
        apart = f" ({' + '.join(map(str, counts))})" * (len(searches) > 1)
        each.append(f"{counts.sum()}{apart} led to {name}")
    within = f" in {len(searches)} independent searches" * (len(searches) > 1)
    return (
        f" Of {_optimiser_runs(record)} optimiser runs{within}, {', '.join(each)}. This verdict "
        "covers only the modes that were found."
    )


def _optimiser_runs(record: Record) -> int:
    return record.optimiser_runs or record.settings["starts"]


def _wanted_ess(record: Record) -> int:
    return record.settings.get("ess") or LEAST_ESS


def _cure(record: Record, draws: int) -> str:
    if record.cut_short:
        return "Run again with --resume, since the time ran out."
    if record.settings["sampler"] == "smc":
        return f"Run again with --draws {4 * draws}."
    if record.settings.get("ess"):
        return (
            "Run again with those parameters fixed, with tighter priors, or with another "
            "--sampler: more draws did not help."
        )
    return (
        f"Run again with --resume --ess {LEAST_ESS}, or without --draws, to go on until it passes."
    )


def _poor_mixing(rows: pd.DataFrame, record: Record, chains: int, draws: int) -> list[str]:
    found = []
    # A chain that never moved has no ESS and no R-hat, and must not pass for want of one.
    ess = rows[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    r_hat = rows["r_hat"].fillna(float("inf"))
    cure, wanted = _cure(record, draws), _wanted_ess(record)
    if chains == 1:
        found.append("One chain cannot show convergence. Run again with --chains 4.")
    elif r_hat.max() >= MOST_R_HAT:
        found.append(
            f"NOT CONVERGED: the chains disagree about {_some(r_hat[r_hat >= MOST_R_HAT])} "
            f"(R-hat up to {r_hat.max():.3f}; it should be below {MOST_R_HAT}). Do not quote this "
            f"table. {cure}"
        )
    if ess.min() <= wanted:
        found.append(
            f"NOT CONVERGED: there are too few effective draws of {_some(-ess[ess <= wanted])} "
            f"(ESS down to {ess.min():.0f}; it should be above {wanted:,}). {cure}"
        )
    return found


def _some(badness: pd.Series) -> str:
    worst = list(badness.sort_values(ascending=False).index)
    return ", ".join(worst[:4]) + (f" and {len(worst) - 4} more" if len(worst) > 4 else "")
