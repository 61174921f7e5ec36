"""Writing users' files: never over another unasked, and never by halves."""

import tempfile
from pathlib import Path

from pmcmc.errors import InputError

_OF_A_RUN = ("trace.nc", "data.csv", "study.toml", "priors.toml", "run.json", "model.py")


def require_free(path: Path, overwrite: bool) -> None:
    """Called before the work, so that none is wasted."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out the name of a file.")
    if path.name in _OF_A_RUN and path.exists() and (path.parent / "run.json").exists():
        raise InputError(f"{path} is part of a run, and is never replaced. Choose another --out.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another --out, or pass --overwrite.")
    try:
        tempfile.TemporaryFile(dir=next(x for x in path.resolve().parents if x.exists())).close()
    except OSError as error:
        raise _cannot_write(path, error) from error


def write(contents: dict[Path, bytes]) -> None:
    """All are written aside first, so that a full disk leaves earlier files whole."""
    aside: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_symlink() or (path.exists() and not path.is_file()):  # As /dev/stdout is.
                path.write_bytes(content)
                continue
            aside[path] = path.with_name(f".{path.name}.writing")
            aside[path].write_bytes(content)
        for path, written in aside.items():
            written.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        for written in aside.values():
            written.unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written: {error.strerror or error}. Choose another --out, or free space."
    )
