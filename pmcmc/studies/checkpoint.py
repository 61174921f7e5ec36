"""A run's checkpoint: a folder of plain arrays, each file written whole or not at all."""

import contextlib
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from pmcmc.errors import InputError, InputWarning, warn
from pmcmc.filters.choice import Choice
from pmcmc.samplers import arrays, hosts
from pmcmc.samplers.arrays import Arrays
from pmcmc.studies import run_folder
from pmcmc.studies.identity import Identity, difference
from pmcmc.studies.record import require_readable

FORMAT_VERSION = 1
_START = "start.json"
_AGAIN = "Restore it, or start again with --overwrite."


class Start(pydantic.BaseModel):
    """What the run was asked to do."""

    format_version: int = FORMAT_VERSION
    identity: Identity
    options: dict[str, Any]
    versions: dict[str, str]


class Checkpoint:
    """With several hosts the first alone reads and writes, so they need share no disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / run_folder.CHECKPOINT

    def load(self, name: str) -> Arrays:
        def read() -> Arrays:
            path = self._folder / f"{name}.npz"
            try:
                return arrays.from_bytes(path.read_bytes()) if path.exists() else {}
            except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
                raise InputError(f"{path} is damaged. {_AGAIN}") from error

        return hosts.from_leader(read)

    def save(self, name: str, content: Arrays) -> None:
        hosts.from_leader(lambda: self._write(f"{name}.npz", arrays.to_bytes(content)))

    def _write(self, name: str, content: bytes) -> None:
        aside = self._folder / ".writing"
        try:
            aside.write_bytes(content)
            run_folder.put_in_place(aside, self._folder / name)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.remove(aside)
            raise run_folder.cannot_write(self._folder.parent, error) from error


def stored_start(folder: Path) -> Start | None:
    """None if the folder holds nothing to go on from."""

    def read() -> Arrays:
        path = folder / run_folder.CHECKPOINT / _START
        if not run_folder.has_checkpoint(folder):
            if (folder / run_folder.TRACE).exists():
                raise InputError(
                    f"{folder} has no checkpoint, so it cannot be resumed. Make another run with "
                    "another --seed, and join the two with `pmcmc merge`."
                )
            return {}
        try:
            text = path.read_text("utf-8")
            require_readable(text, FORMAT_VERSION)
            Start.model_validate_json(text)
        except (OSError, UnicodeError, pydantic.ValidationError) as error:
            raise InputError(f"{path} is damaged. {_AGAIN}") from error
        return {"text": np.array(text)}

    found = hosts.from_leader(read)
    return Start.model_validate_json(str(found["text"])) if found else None


def resumed_options(
    folder: Path, stored: Start, identity: Identity, given: dict[str, Any]
) -> dict[str, Any]:
    """The stored options. Of those given again, only `draws` may differ."""
    cure = "Repeat the first command with --resume, or choose another --out."
    if changed := difference(stored.identity, identity):
        raise InputError(f"{folder} cannot be resumed: it differs in {changed}. {cure}")
    options = stored.options
    for name, value in given.items():
        is_idle = name == "particles" and not Choice(options["filter"]).has_particles
        can_grow = name == "draws" and options["sampler"] != "smc"
        if value != options[name] and not (can_grow or is_idle):
            was = "the default" if options[name] is None else options[name]
            raise InputError(
                f"{folder} cannot be resumed: its {name.replace('_', '-')} is {was}, "
                f"not {value}. {cure}"
            )
    draws = given.get("draws", options["draws"])
    if draws < options["draws"]:
        raise InputError(
            f"{folder} is a run of {options['draws']:,} draws, and --resume cannot shorten it. "
            "Ask for at least that many, or leave --draws out."
        )
    return options | {"draws": draws}


@contextlib.contextmanager
def opened(
    folder: Path, start: Start, stored: Start | None, overwrite: bool
) -> Iterator[Checkpoint]:
    """Hold the folder for this process, with a new checkpoint or the `stored` one."""
    checkpoint = Checkpoint(folder)
    if stored and stored.versions != start.versions:
        message = (
            f"{folder} was begun with other package versions. Its chains stay valid, but may "
            "differ from those of an unbroken run."
        )
        warn(message, InputWarning)

    def claim() -> None:
        stack.enter_context(run_folder.held(folder, overwrite or stored is not None))
        if stored is None:
            run_folder.clear_checkpoint(folder)
        checkpoint._write(_START, start.model_dump_json(indent=2).encode())

    with contextlib.ExitStack() as stack:
        hosts.from_leader(claim)
        yield checkpoint
