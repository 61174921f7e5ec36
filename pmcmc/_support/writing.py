"""Writing users' files: never over another unasked, and never by halves."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from pmcmc._support.errors import InputError
from pmcmc._support.machine import cache_folder

OF_A_RUN = (
    "trace.nc",
    "study.toml",
    "priors.toml",
    "data.csv",
    "model.py",
    "priors.py",
    "run.json",
)
# Lists the results that were saved inside a run's folder, to tell them from the user's own files.
RESULTS = ".results"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class NotWritten(InputError):
    """The place is at fault, and not the content."""


def require_free(path: Path, overwrite: bool, flag: str = "--out") -> None:
    """Called before the work, so that none is wasted."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give {flag} the name of a file.")
        if path.name in OF_A_RUN and path.exists() and (path.parent / "run.json").exists():
            raise InputError(
                f"{path} is part of a run, and is never replaced. Choose another {flag}."
            )
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another {flag}, or pass --overwrite.")
        tempfile.TemporaryFile(dir=next(x for x in path.resolve().parents if x.exists())).close()
    except OSError as error:
        raise InputError(f"{cannot_write(path, error)}, or choose another {flag}.") from error


def write(contents: dict[Path, bytes], are_results: bool = False) -> None:
    """All are written aside first, so that a full disk leaves earlier files whole. Results that
    are saved in a run's folder leave it when the run changes."""
    aside: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_symlink() or (path.exists() and not path.is_file()):  # As /dev/stdout is.
                path.write_bytes(content)
                continue
            aside[path] = path.with_name(f".{path.name}.writing")
            aside[path].write_bytes(content)
        _list_in_their_runs(aside if are_results else ())
        for path, written in aside.items():
            written.replace(path)
    except OSError as error:
        elsewhere = _if_cached(path) or ", or save it elsewhere"
        raise NotWritten(f"{cannot_write(path, error)}{elsewhere}.") from error
    finally:
        for written in aside.values():
            with contextlib.suppress(OSError):
                written.unlink()


def _list_in_their_runs(paths: Iterable[Path]) -> None:
    for path in map(Path.resolve, paths):
        if run := next((x for x in path.parents if os.path.exists(x / "run.json")), None):
            # The list is a courtesy, and a folder of results may sit in a run that is read-only.
            with contextlib.suppress(OSError), (run / RESULTS).open("ab") as listed:
                listed.write(os.fsencode(path.relative_to(run).as_posix()) + b"\n")


def cannot_write(place: Path, error: OSError) -> str:
    """The cause and its cure, as a sentence left open."""
    return f"{place} cannot be written: {error.strerror or error}. {cure_for(error)}"


def explained(error: OSError) -> str:
    """For one that nothing expected, and that only its own file name can place."""
    if not isinstance(error.filename, str):
        return f"{error.strerror or error}. {cure_for(error)}."
    return f"{error.filename}: {error.strerror}. {cure_for(error)}{_if_cached(error.filename)}."


def _if_cached(path: Path | str) -> str:
    return ", or set PMCMC_CACHE to another folder" * Path(path).is_relative_to(cache_folder())


def cure_for(error: OSError) -> str:
    if error.errno in _NO_ROOM:
        return "Free some space"
    if isinstance(error, PermissionError):  # Windows says this of a file that Excel has open, too.
        return "Check its permissions and that no other program has it open"
    return "Check the path"
