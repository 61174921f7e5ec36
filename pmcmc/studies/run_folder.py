"""The run folder: a trace, and beside it all that is needed to repeat the run."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import tomli_w

from pmcmc._support import arviz_bridge, writing
from pmcmc._support.arviz_bridge import Trace
from pmcmc._support.errors import InputError, InputWarning, warn
from pmcmc.data import calendars
from pmcmc.studies import files, replacing
from pmcmc.studies.record import Record, record_of
from pmcmc.studies.replacing import CHECKPOINT, REPLACEMENT, STAGING
from pmcmc.studies.revisiting import family_of
from pmcmc.studies.trace import data_of

TRACE, START = "trace.nc", "start.json"
_LOCK = ".lock"
_SECONDS_FOR_A_WRITER = 10


class NotSaved(InputError):
    """The work is done, and `trace` holds it."""

    trace: Trace = None


def has_checkpoint(folder: Path) -> bool:
    return any((folder / CHECKPOINT).glob("*.npz"))


def has_replacement(folder: Path) -> bool:
    """Whether a run that will take the folder's place has been begun."""
    return (folder / REPLACEMENT / CHECKPOINT / START).exists()


def can_resume(folder: Path) -> bool:
    return has_checkpoint(folder) or has_replacement(folder)


def new_home(folder: Path) -> Path:
    """Where a new run keeps its checkpoint: out of the way, if the folder has a run already."""
    home = folder / REPLACEMENT if (folder / TRACE).exists() or has_checkpoint(folder) else folder
    for earlier in (folder / REPLACEMENT, home / CHECKPOINT):
        replacing.remove(folder / STAGING)
        if earlier.exists():  # It goes in one step, so that no part of it can be resumed.
            replacing.remove(earlier.rename(folder / STAGING))
    (home / CHECKPOINT).mkdir(parents=True)
    return home


def require_writable(folder: Path, overwrite: bool) -> None:
    """Called before a run too, so that hours of work are not refused at their end."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another --out.")
    names = {path.name for path in folder.iterdir()} if folder.exists() else set()
    is_finished = TRACE in names or replacing.under_way(folder)
    is_run = is_finished or can_resume(folder)
    if not is_run and names - {CHECKPOINT, _LOCK, STAGING}:
        raise InputError(f"{folder} holds other files and is not a run. Choose another --out.")
    if is_run and not overwrite:
        raise InputError(
            f"{folder} already holds a run{'' if is_finished else ', unfinished'}. "
            "Continue it with --resume, choose another --out, or pass --overwrite."
        )
    existing = next(path for path in [folder, *folder.resolve().parents] if path.exists())
    tempfile.TemporaryFile(dir=existing).close()


@contextlib.contextmanager
def held(folder: Path, overwrite: bool) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    with contextlib.ExitStack() as stack:
        try:
            if not (folder / _LOCK).exists():
                require_writable(folder, overwrite)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / _LOCK).acquire(blocking=False))
            replacing.finish(folder)
            require_writable(folder, overwrite)
        except filelock.Timeout:
            raise InputError(
                f"Another process is writing {folder}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            cause = writing.cannot_write(folder, error)
            raise InputError(f"{cause}, or choose another --out.") from error
        yield


def settled(folder: Path) -> Path:
    """Finish a change that a stop cut short, and say where the trace is, even if that fails."""
    if replacing.under_way(folder):
        lock = filelock.FileLock(folder / _LOCK, _SECONDS_FOR_A_WRITER)
        with contextlib.suppress(OSError), lock:
            replacing.finish(folder)
    waiting = replacing.under_way(folder)
    return waiting / TRACE if waiting and (waiting / TRACE).exists() else folder / TRACE


def save_run(trace: Trace, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a run folder. With `overwrite`, a run's own files are replaced, its report and exports
    are moved to a folder `outdated`, and any other files are kept."""
    folder, record = Path(folder), record_of(trace)
    with held(folder, overwrite):
        write_run(trace, folder, folder if _holds(folder, record) else None)


def _holds(folder: Path, record: Record) -> bool:
    """The record is stored twice, and either copy may be the damaged one."""
    with contextlib.suppress(OSError, ValueError):
        return Record.model_validate_json((folder / "run.json").read_bytes()) == record
    with contextlib.suppress(InputError):
        return record_of(_read(folder / TRACE, folder)) == record
    return False


def write_run(trace: Trace, folder: Path, home: Path | None = None) -> None:
    """`home` holds the run's checkpoint, if it has one. A failure leaves an earlier run whole."""
    written = home if home and home != folder else folder / STAGING
    try:
        replacing.remove(folder / STAGING)
        (written if home else written / CHECKPOINT).mkdir(parents=True, exist_ok=True)
        _write(trace, written)
        replacing.decide(written)
        replacing.finish(folder)
    except Exception as error:  # Whatever went wrong, the draws must outlive it.
        with contextlib.suppress(OSError):
            replacing.remove(folder / STAGING)
        raise _not_saved(trace, folder, home, error) from error


def _not_saved(trace: Trace, folder: Path, home: Path | None, error: Exception) -> NotSaved:
    if isinstance(error, OSError):
        is_named = error.filename and replacing.under_way(folder)
        words = writing.cannot_write(error.filename if is_named else folder, error)
    else:
        words = (
            f"{folder} could not be saved: {type(error).__name__}: {error}. Check the free memory, "
            "and that xarray, h5netcdf and h5py are up to date"
        )
    if replacing.under_way(folder):
        words += ". The run is saved, and the next command that opens it will put it in place."
    elif home and has_checkpoint(home):
        words += ", then repeat the command with --resume. The checkpoint has every draw."
    else:
        words += ", then try again. In Python, this error's `trace` can be given to save_run."
    failure = NotSaved(words)
    failure.trace = trace
    return failure


def open_run(folder: str | os.PathLike[str]) -> Trace:
    """The trace in a run folder."""
    place = Path(folder)
    path, place = (place, place.parent) if place.is_file() else (settled(place), place)
    if not path.is_file():
        if (place / "run.json").exists():
            raise InputError(f"{folder}: its {TRACE} is missing. {_how_to_rebuild(place)}")
        if can_resume(place):
            raise InputError(
                f"{folder}: the run has not finished. If it has stopped, repeat its command with "
                "--resume."
            )
        cause = f"it has no {TRACE}" if place.exists() else "there is no such folder"
        raise InputError(f"{folder}: {cause}. Give the --out folder of a finished `pmcmc fit`.")
    trace = _read(path, place)
    if path.name == TRACE and has_replacement(place):
        warn(f"This is the earlier run. {about_the_replacement(place)}", InputWarning)
    return trace


def about_the_replacement(folder: Path) -> str:
    return (
        f"The one begun in {folder} with --overwrite has not finished. If it has stopped, repeat "
        f"its command with --resume, or give it up by deleting {folder / REPLACEMENT}."
    )


def _read(path: Path, folder: Path) -> Trace:
    try:
        trace = arviz_bridge.read(path)
        record_of(trace)
    except PermissionError as error:
        cause = f"{error.filename or path} cannot be opened: {os.strerror(error.errno or 0)}"
        raise InputError(f"{cause}. {writing.cure_for(error)}.") from error
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        cure = _how_to_rebuild(folder) if path.name == TRACE else "Restore it, or export it again."
        raise InputError(f"{path} is damaged, or is not a NetCDF trace. {cure}") from error
    return trace


def _how_to_rebuild(folder: Path) -> str:
    if has_checkpoint(folder):
        return "Repeat the run's command with --resume, which rebuilds it from the checkpoint."
    return "Restore it, or make the run again in another folder: run.json has its settings."


def trace_of(run: Trace | str | os.PathLike[str]) -> Trace:
    return open_run(run) if isinstance(run, str | os.PathLike) else run


def _json(record: Record) -> str:
    return record.model_dump_json(indent=2) + "\n"


def _write(trace: Trace, folder: Path) -> None:
    record, observed = record_of(trace), list(arviz_bridge.group(trace, "observed_data"))
    version = {"format_version": files.FORMAT_VERSION}
    identity, table = record.identity, data_of(trace)
    frequency = calendars.frequency_of(table.index)
    data: dict[str, Any] = {"files": ["data.csv"], "columns": observed}
    if not identity.code:  # Its family would otherwise work out the covariates and units anew.
        data |= {"columns": observed + record.covariates, "units": family_of(trace).units}
        data |= {"frequency": frequency} if frequency not in (None, "monthly") else {}
    if frequency == "weekly":
        table.index = calendars.as_dates(table.index)
    if record.panel:
        data["panel"] = record.panel
    study = version | {
        "title": record.title,
        "model": "model.py:" * bool(identity.code) + identity.model,
        "priors": "priors.toml",
        "data": data,
        "values": identity.fixed,
        **identity.options,
    }
    if record.published:
        study["published"] = record.published.model_dump()
    texts = {
        "study.toml": tomli_w.dumps(study),
        "priors.toml": tomli_w.dumps(version | record.priors),
        "data.csv": table.to_csv(lineterminator="\n"),
        "run.json": _json(record),
        "model.py": record.source,
        "priors.py": record.priors_source,
    }
    for name, text in texts.items():
        if text:
            (folder / name).write_text(text, encoding="utf-8")
    arviz_bridge.write(trace, folder / TRACE)
