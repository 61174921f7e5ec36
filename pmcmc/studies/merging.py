"""Runs of one study, made apart, as one run with all their chains."""

import os
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from pmcmc._support import arviz_bridge
from pmcmc._support.arviz_bridge import Trace, group
from pmcmc._support.errors import InputError
from pmcmc.studies.identity import difference
from pmcmc.studies.record import ATTRIBUTE, Record, elements_of, record_of
from pmcmc.studies.run_folder import open_run


def merge(runs: Sequence[Trace | str | os.PathLike[str]]) -> Trace:
    """One trace with the chains of several traces or run folders. They need the same study,
    sampler and filter, and different seeds. Runs that chose their own length are thinned evenly
    to the shortest; any others need the same number of draws."""
    if not isinstance(runs, list | tuple) or len(runs) < 2:
        raise InputError("Merging needs a list of at least two runs.")
    is_path = [isinstance(run, str | os.PathLike) for run in runs]
    names = [str(run) if is_path[i] else f"run {i + 1}" for i, run in enumerate(runs)]
    traces = [open_run(run) if is_path[i] else run for i, run in enumerate(runs)]
    records = list(map(record_of, traces))
    _require_mergeable(names, traces, records)
    labels = _common_modes(traces, records)

    def joined(datasets: list[xr.Dataset]) -> xr.Dataset:
        length = min(each.sizes["draw"] for each in datasets)
        thinned = [x.isel(draw=np.arange(length) * x.sizes["draw"] // length) for x in datasets]
        whole = xr.concat(thinned, "chain", join="override").assign_coords(draw=np.arange(length))
        return whole.assign_coords(chain=np.arange(whole.sizes["chain"]))

    statistics = [group(trace, "sample_stats") for trace in traces]
    relabelled = [
        each.assign(mode=each["mode"].copy(data=new[each["mode"].to_numpy() - 1] + 1))
        for each, new in zip(statistics, labels, strict=True)
    ]
    posterior = joined([group(trace, "posterior") for trace in traces])
    record = _merged(records, labels, posterior.sizes)
    groups = arviz_bridge.groups(traces[0]) | {
        "posterior": posterior.assign_attrs({ATTRIBUTE: record.model_dump_json()}),
        "sample_stats": joined(relabelled),
    }
    for of_the_first_alone in ("posterior_predictive", "log_likelihood"):
        groups.pop(of_the_first_alone, None)
    return arviz_bridge.from_groups(groups)


def _require_mergeable(names: list[str], traces: list[Trace], records: list[Record]) -> None:
    owners: dict[int, str] = {}
    draws = [group(trace, "posterior").sizes["draw"] for trace in traces]
    for name, record, count in zip(names, records, draws, strict=True):
        changed = difference(records[0].identity, record.identity)
        for option in ("sampler", "filter"):
            if record.settings[option] != records[0].settings[option]:
                changed = changed or f"the {option}"
        if changed:
            raise InputError(
                f"{names[0]} and {name} cannot be merged: they differ in {changed}. "
                "Merge only runs of one study."
            )
        if count != draws[0] and not any(each.settings.get("ess") for each in records):
            raise InputError(
                f"{names[0]} has {draws[0]:,} draws a chain and {name} has {count:,}. Lengthen the "
                f"shorter with --resume --draws {max(draws)}."
            )
        for seed in record.seeds:
            if seed in owners:
                raise InputError(
                    f"{owners[seed]} and {name} both used seed {seed}, so their draws would count "
                    "twice. Give each run its own --seed."
                )
            owners[seed] = name


def _common_modes(traces: list[Trace], records: list[Record]) -> list[np.ndarray]:
    """For each run, the new label of each of its modes, from 0 in order of probability. Two modes
    are one if either's medians lie among the other's draws."""
    known: list[np.ndarray] = []
    counts: list[int] = []
    labels = []
    for trace, record in zip(traces, records, strict=True):
        points = np.stack([x.ravel() for x in elements_of(trace).values()], axis=1)
        modes, own = group(trace, "sample_stats")["mode"].to_numpy().ravel() - 1, []
        for mode in range(len(record.mode_mass)):
            draws = points[modes == mode]
            same = [
                i for i, other in enumerate(known) if _meets(draws, other) or _meets(other, draws)
            ]
            if not same:
                same = [len(known)]
                known.append(draws)
                counts.append(0)
            counts[same[0]] += len(draws)
            own.append(same[0])
        labels.append(own)
    rank = np.argsort(np.argsort(-np.array(counts), kind="stable"))
    return [rank[own] for own in labels]


def _meets(draws: np.ndarray, others: np.ndarray) -> bool:
    if not (len(draws) and len(others)):
        return False
    middle = np.median(draws, axis=0)
    return bool(np.all((others.min(axis=0) <= middle) & (middle <= others.max(axis=0))))


def _merged(
    records: list[Record], labels: list[np.ndarray], sizes: Mapping[Hashable, int]
) -> Record:
    every = np.concatenate(labels)
    mass = np.bincount(every, np.concatenate([each.mode_mass for each in records])) / len(records)
    climbs = np.concatenate([each.mode_climbs for each in records])
    starts = sum(each.settings["starts"] for each in records)
    changes = {
        "settings": records[0].settings
        | {"chains": sizes["chain"], "draws": sizes["draw"], "starts": starts},
        "seeds": [seed for each in records for seed in each.seeds],
        "is_preview": any(each.is_preview for each in records),
        "particles": min(each.particles for each in records),
        "noise": max(each.noise for each in records),
        "mode_mass": mass.tolist(),
        "mode_climbs": np.bincount(every, climbs).astype(int).tolist() if len(climbs) else [],
        "climbs_by_search": [
            np.bincount(new, own, len(mass)).astype(int).tolist()
            for each, new in zip(records, labels, strict=True)
            for own in each.climbs_by_search or [each.mode_climbs] * bool(each.mode_climbs)
        ],
        "optimiser_runs": sum(each.optimiser_runs or each.settings["starts"] for each in records),
        "mends": [mend for each in records for mend in each.mends],
        "cut_short": max(each.cut_short for each in records),
        "log_evidence": [x for each in records for x in each.log_evidence],
        "had_scout": all(each.had_scout for each in records),
        "devices": [device for each in records for device in each.devices],
        "seconds": sum(each.seconds for each in records),
    }
    return records[0].model_copy(update=changes)
