"""The run folder: a trace, and beside it all that is needed to repeat the run."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock
import tomli_w

from pmcmc import arviz_bridge
from pmcmc.arviz_bridge import Trace
from pmcmc.errors import InputError
from pmcmc.studies import files
from pmcmc.studies.record import Record, record_of
from pmcmc.studies.trace import data_of

TRACE, CHECKPOINT = "trace.nc", "checkpoint"
_LOCK, _STAGING = ".lock", ".writing"


def has_checkpoint(folder: Path) -> bool:
    return any((folder / CHECKPOINT).glob("*.npz"))


def clear_checkpoint(folder: Path) -> None:
    """Leave an empty one. The old goes in one step, so that no part of it can be resumed."""
    shutil.rmtree(folder / _STAGING, ignore_errors=True)
    if (folder / CHECKPOINT).exists():
        (folder / CHECKPOINT).rename(folder / _STAGING)
        shutil.rmtree(folder / _STAGING)
    (folder / CHECKPOINT).mkdir()


def require_writable(folder: Path, overwrite: bool) -> None:
    """Called before a run too, so that hours of work are not refused at their end."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another --out.")
    try:
        names = {path.name for path in folder.iterdir()} if folder.exists() else set()
        is_run = TRACE in names or has_checkpoint(folder)
        if not is_run and names - {CHECKPOINT, _LOCK, _STAGING}:
            raise InputError(f"{folder} holds other files and is not a run. Choose another --out.")
        if is_run and not overwrite:
            raise InputError(
                f"{folder} already holds a run{'' if TRACE in names else ', unfinished'}. "
                "Continue it with --resume, choose another --out, or pass --overwrite."
            )
        existing = next(path for path in [folder, *folder.resolve().parents] if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Choose another --out."
        ) from error


@contextlib.contextmanager
def held(folder: Path, overwrite: bool) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    if not (folder / _LOCK).exists():
        require_writable(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another process is writing {folder}. Wait for it, or choose another --out."
        ) from None
    with lock:
        require_writable(folder, overwrite)
        yield


def save_run(trace: Trace, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a run folder. With `overwrite`, a run's own files are replaced and any others kept."""
    folder = Path(folder)
    record = record_of(trace)
    with held(folder, overwrite):
        stored = folder / "run.json"
        is_same = stored.exists() and stored.read_text("utf-8") == _json(record)
        write_run(trace, folder)
        if not is_same:
            drop_checkpoint(folder)


def drop_checkpoint(folder: Path) -> None:
    shutil.rmtree(folder / CHECKPOINT, ignore_errors=True)


def write_run(trace: Trace, folder: Path) -> None:
    """All is written aside first, so that a full disk leaves an earlier run whole."""
    staging = folder / _STAGING
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        _write(trace, staging)
        for path in sorted(staging.iterdir(), key=lambda path: path.name == TRACE):
            put_in_place(path, folder / path.name)
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def put_in_place(written: Path, place: Path) -> None:
    """Flushed first, so that a power cut leaves the old file or the new one."""
    with written.open("r+b") as file:
        os.fsync(file.fileno())
    written.replace(place)


def cannot_write(folder: Path, error: OSError) -> InputError:
    cure = ", then repeat the command with --resume" if has_checkpoint(folder) else ""
    return InputError(
        f"{folder} cannot be written: {error.strerror or error}. Free some space{cure}."
    )


def open_run(folder: str | os.PathLike[str]) -> Trace:
    """The trace in a run folder."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / TRACE
    if not path.is_file():
        if has_checkpoint(Path(folder)):
            raise InputError(
                f"{folder}: the run has not finished. If it has stopped, repeat its command with "
                "--resume."
            )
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


def trace_of(run: Trace | str | os.PathLike[str]) -> Trace:
    return open_run(run) if isinstance(run, str | os.PathLike) else run


def _json(record: Record) -> str:
    return record.model_dump_json(indent=2) + "\n"


def _write(trace: Trace, folder: Path) -> None:
    record, observed = record_of(trace), list(arviz_bridge.group(trace, "observed_data"))
    version = {"format_version": files.FORMAT_VERSION}
    study = version | {
        "title": record.title,
        "model": record.identity.model,
        "priors": "priors.toml",
        "data": {"files": ["data.csv"], "columns": observed, "units": "percent"},
        "values": record.fixed,
    }
    if record.is_curve:
        study |= record.identity.options
        study["data"]["columns"] = observed + record.covariates  # type: ignore[index]
    elif record.source is not None:
        study["model"] = f"model.py:{record.identity.model}"
        study["data"] = {"files": ["data.csv"], "columns": observed}
    if record.published:
        study["published"] = record.published.model_dump()
    texts = {
        "study.toml": tomli_w.dumps(study),
        "priors.toml": tomli_w.dumps(version | record.priors),
        "data.csv": data_of(trace).to_csv(lineterminator="\n"),
        "run.json": _json(record),
    } | ({"model.py": record.source} if record.source else {})
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    arviz_bridge.write(trace, folder / TRACE)
