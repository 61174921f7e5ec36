"""The run folder: a trace, and beside it all that is needed to repeat the run."""

import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import tomli_w

from pmcmc import arviz_bridge
from pmcmc.arviz_bridge import Trace
from pmcmc.errors import InputError
from pmcmc.studies import files
from pmcmc.studies.record import record_of

TRACE = "trace.nc"


def free_name(folder: Path) -> Path:
    """The folder itself if it does not exist, or else folder-2, folder-3 and so on."""
    numbered = (
        folder.resolve().with_name(f"{folder.resolve().name}-{n}") for n in itertools.count(2)
    )
    return next(path for path in itertools.chain([folder], numbered) if not path.exists())


def require_writable(folder: Path, overwrite: bool) -> None:
    """Called before a run too, so that hours of work are not refused at their end."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another --out.")
    try:
        if folder.exists() and any(folder.iterdir()):
            if not (folder / TRACE).exists():
                raise InputError(
                    f"{folder} holds other files and is not a run. Choose another --out."
                )
            if not overwrite:
                raise InputError(
                    f"{folder} already holds a run. Choose another --out, or pass --overwrite."
                )
        existing = next(path for path in [folder, *folder.resolve().parents] if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another --out."
        ) from error


def save_run(trace: Trace, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a run folder. With `overwrite`, a run's own files are replaced and any others kept."""
    folder = Path(folder)
    require_writable(folder, overwrite)
    record_of(trace)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # All is written aside first, so that a full disk leaves an earlier run whole.
        staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            _write(trace, staging)
            for path in sorted(staging.iterdir(), key=lambda path: path.name == TRACE):
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error}. Free some space.") from error


def open_run(folder: str | os.PathLike[str]) -> Trace:
    """The trace in a run folder."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / TRACE
    if not path.is_file():
        cause = f"it has no {TRACE}" if Path(folder).exists() else "there is no such folder"
        raise InputError(f"{folder}: {cause}. Give the --out folder of a finished `pmcmc fit`.")
    try:
        trace = arviz_bridge.read(path)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path} is damaged, or is not a NetCDF trace. Restore it, or repeat the run."
        ) from error
    record_of(trace)
    return trace


def observed_data(trace: Trace) -> pd.DataFrame:
    data = arviz_bridge.group(trace, "observed_data").to_dataframe()
    return data.set_axis(pd.DatetimeIndex(data.index).to_period("M"))


def _write(trace: Trace, folder: Path) -> None:
    record = record_of(trace)
    version = {"format_version": files.FORMAT_VERSION}
    study = version | {
        "title": record.title,
        "model": record.model,
        "priors": "priors.toml",
        "data": {"files": ["data.csv"], "units": "percent"},
        "values": record.fixed,
    }
    if record.published:
        study["published"] = record.published.model_dump()
    texts = {
        "study.toml": tomli_w.dumps(study),
        "priors.toml": tomli_w.dumps(version | record.priors),
        "data.csv": observed_data(trace).to_csv(lineterminator="\n"),
        "run.json": record.model_dump_json(indent=2) + "\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    arviz_bridge.write(trace, folder / TRACE)
