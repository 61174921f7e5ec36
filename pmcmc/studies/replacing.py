"""Putting a run's files in its folder as one change, which a stop at any moment cannot spoil.

The new files are made in a folder aside, and renaming that folder decides the change. Then the old
files leave and the new ones arrive, by steps that whoever next opens the run can finish. The trace
leaves first and arrives last, so the files in view are always those of one run.
"""

import contextlib
import itertools
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from pmcmc._support.writing import OF_A_RUN, RESULTS
from pmcmc.data.notes import some

CHECKPOINT = "checkpoint"
# The first holds files as they are written, and the second a run that is to replace the folder's.
STAGING, REPLACEMENT = ".writing", ".replacement"
_DECIDED, _ARRIVING = ".decided", ".arriving"
_REPORT = ("report.html", "report-files")


def decide(written: Path) -> None:
    """With a checkpoint in it, though an empty one, `written` is another run. With none, it is the
    folder's own run again, perhaps longer."""
    for path in [*filter(Path.is_file, written.iterdir()), written]:
        flush(path)
    written.rename(written.with_name(_DECIDED))
    flush(written.parent)


def under_way(folder: Path) -> Path | None:
    """Where the new files wait, if a change was decided and is not finished."""
    places = folder / _DECIDED, folder / _ARRIVING
    return next((place for place in places if place.is_dir() and not place.is_symlink()), None)


def finish(folder: Path) -> None:
    """The caller holds the folder's lock."""
    if (new := under_way(folder)) and new.name == _DECIDED:
        _make_way(folder, new)
        new = new.rename(folder / _ARRIVING)
    if new:
        for name in (CHECKPOINT, *reversed(OF_A_RUN)):
            if (new / name).is_file() or any((new / name).glob("*")):
                (new / name).replace(folder / name)
        remove(new)


def _make_way(folder: Path, new: Path) -> None:
    """Only run.json stays, which tells a second attempt what the old run was."""
    old, coming = _stored_record(folder), _stored_record(new)
    is_another = (new / CHECKPOINT).exists()
    is_changed = is_another or any(old.get(key) != coming.get(key) for key in ("settings", "seeds"))
    sources = tuple(x.get(key) for x in (old, coming) for key in ("source", "priors_source"))
    own = [name for name in OF_A_RUN if _is_own(folder / name, sources)]
    in_the_way = [folder / name for name in OF_A_RUN if name not in own and (new / name).exists()]
    _set_aside([*filter(Path.exists, in_the_way), *_results(folder) * is_changed], folder)
    for name in own + [RESULTS] * is_changed + [CHECKPOINT, REPLACEMENT] * is_another:
        if name != "run.json":
            remove(folder / name)
    others = sorted(x.name for x in folder.glob("[!.]*") if x.is_file() and x.name != "run.json")
    if old and is_changed and others:
        _tell(f"These stay in {folder}, and may be about the earlier run: {some(others)}.")


def _is_own(path: Path, sources: tuple[Any, ...]) -> bool:
    """A user may have given a file of their own the same name, or worked on the model."""
    if path.suffix == ".py":
        return path.is_file() and path.read_text("utf-8", "replace") in sources
    return path.name == "trace.nc" or path.with_name("run.json").exists()


def _stored_record(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "run.json").read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _results(folder: Path) -> list[Path]:
    """The list came with the folder, so nothing that it names outside the folder is touched."""
    listed = (folder / RESULTS).read_bytes().splitlines() if (folder / RESULTS).exists() else []
    home = folder.resolve()
    paths = {(home / name).resolve() for name in (*_REPORT, *map(os.fsdecode, listed))}
    inside = {path for path in paths if home in path.parents and path.exists()}
    return sorted(folder / x.relative_to(home) for x in inside if inside.isdisjoint(x.parents))


def _set_aside(paths: list[Path], folder: Path) -> None:
    """Not deleted, since the user may have worked on them."""
    names = itertools.chain(["outdated"], (f"outdated-{number}" for number in itertools.count(2)))
    place = next(folder / name for name in names if not (folder / name).exists())
    for path in paths:
        (moved := place / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        path.rename(moved)
    if paths:
        shown = some(path.relative_to(folder) for path in paths)
        _tell(f"These are not of the run that is now saved, and were moved to {place}: {shown}.")


def _tell(words: str) -> None:
    print(words, file=sys.stderr, flush=True)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """So that a power cut cannot undo it. Not every system can flush a folder."""
    with contextlib.suppress(OSError) if path.is_dir() else contextlib.nullcontext():
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
