"""The commands that make a run and its report again."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmcmc._support.arviz_bridge import Trace
from pmcmc.data.settings import Described
from pmcmc.reporting.exhibits import Code, Part
from pmcmc.studies.prior_files import in_words
from pmcmc.studies.record import record_of

_FLAGS = (
    "chains",
    "draws",
    "ess",
    "tune",
    "starts",
    "particles",
    "sampler",
    "filter",
    "resampling",
    "ess_threshold",
    "quick",
    "batch",
)


def section(trace: Trace, folder: str | None, options: Mapping[str, Any]) -> list[Part]:
    record, run = record_of(trace), folder or "RUN"
    names = ("method", "starts", "filter", "compare") if record.climbed else _FLAGS
    settings: dict[str, Any] = {name: record.settings.get(name) for name in names}
    if not record.climbed:
        ended_itself = settings["ess"] and not record.cut_short
        settings |= {"draws" if ended_itself else "ess": None, "batch": settings["batch"] or None}
    for summed_by_merging in settings.keys() & {"chains", "starts"}:
        settings[summed_by_merging] //= len(record.seeds)
    outs = [f"again-{seed}" for seed in record.seeds] if len(record.seeds) > 1 else ["again"]
    commands = [
        ["fit", f"{run}/study.toml", *_flags(settings | {"seed": seed, "out": out})]
        for seed, out in zip(record.seeds, outs, strict=True)
    ]
    commands += [["merge", *outs, "--out", "again"]] * (len(outs) > 1)
    commands += [["report", "again", *_flags(options)]]
    priors = (f"{name} ~ {in_words(entry)}" for name, entry in record.priors.items())
    saving = "" if folder else 'Save the trace with pmcmc.save_run(trace, "RUN"). '
    saving += "This run was merged, and its parts are taken to be alike. " * (len(outs) > 1)
    outcome = "on the same kind of machine, these commands give the same estimates and this page."
    if record.searched:
        outcome = "these commands fit afresh what this run took up from an earlier one."
    return [
        f"{saving}The run's folder holds its study, priors and data. With the versions below, "
        + outcome,
        Code("\n".join(shlex.join(["pmcmc", *command]) for command in commands)),
        "Versions: " + ", ".join(f"{name} {x}" for name, x in record.versions.items()) + ".",
        "The priors:",
        Code("\n".join(priors)),
    ]


def _flags(options: Mapping[str, Any]) -> list[str]:
    found = []
    for name, value in options.items():
        flag = "--" + ("set" if name == "values" else name.replace("_", "-"))
        if isinstance(value, Described):
            joined = {k: ",".join(x) if k == "columns" else x for k, x in value.settings.items()}
            found += _flags({name: value.files} | joined)
            continue
        if isinstance(value, Mapping):
            value = [f"{key}={np.asarray(x).tolist()}" for key, x in value.items()]
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is True:
                found.append(flag)
            elif each is not None and each is not False:
                is_plain = isinstance(each, str | int | float | os.PathLike)
                found += [flag, str(each) if is_plain else "YOUR-DATA.csv"]
    return found
