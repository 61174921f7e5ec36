"""A run's checkpoint: a folder of plain arrays, each file written whole or not at all."""

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydantic

from pmcmc._support import writing
from pmcmc._support.errors import InputError, InputWarning, warn
from pmcmc.filters.choice import Choice
from pmcmc.samplers import arrays, hosts
from pmcmc.samplers.arrays import Arrays
from pmcmc.samplers.chains import stored_draws
from pmcmc.samplers.mending import stored_mends
from pmcmc.samplers.settings import Settings
from pmcmc.samplers.warm_up import Warm
from pmcmc.studies import replacing, run_folder
from pmcmc.studies.identity import Identity, difference
from pmcmc.studies.record import require_readable

# `samplers.migration` reads the earlier ones.
FORMAT_VERSION = 3


class Start(pydantic.BaseModel):
    """What the run was asked to do."""

    format_version: int = FORMAT_VERSION
    identity: Identity
    options: dict[str, Any]
    versions: dict[str, str]


class Stored(NamedTuple):
    """A run to go on with. `home` is the folder that its checkpoint is in."""

    home: Path
    start: Start


class Checkpoint:
    """With several hosts the first alone reads and writes, so they need share no disk."""

    def __init__(self, home: Path) -> None:
        self.home = home

    def load(self, name: str) -> Arrays:
        def read() -> Arrays:
            path = self.home / replacing.CHECKPOINT / f"{name}.npz"
            try:
                return arrays.from_bytes(path.read_bytes()) if path.exists() else {}
            except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
                # The chains' state counts the draws, and cannot go back to an earlier block.
                also = f" and chains{name[5:-9]}.npz" * name.startswith("draws")
                cure = f"delete it{also}, and --resume will work that part out again"
                raise _unreadable(path, error, cure) from error

        return hosts.from_leader(read)

    def save(self, name: str, content: Arrays) -> None:
        hosts.from_leader(lambda: self._write(f"{name}.npz", arrays.to_bytes(content)))

    def _write(self, name: str, content: bytes) -> None:
        folder = self.home / replacing.CHECKPOINT
        aside = folder / replacing.STAGING
        try:
            aside.write_bytes(content)
            replacing.flush(aside)
            aside.replace(folder / name)
        except OSError as error:
            with contextlib.suppress(OSError):
                aside.unlink()
            again = ", then repeat the command with --resume" * (folder / run_folder.START).exists()
            raise InputError(f"{writing.cannot_write(folder, error)}{again}.") from error


def last_warm_up(folder: Path) -> Warm | None:
    """It only saves time, so a checkpoint that is missing or damaged is passed over."""
    store = Checkpoint(folder)
    with contextlib.suppress(InputError):
        if found := [store.load("warm-up"), *stored_mends(store)][-1]:
            return Warm.restored(found)
    return None


def _unreadable(path: Path, error: Exception, cure: str) -> InputError:
    if isinstance(error, PermissionError):
        return InputError(f"{path} cannot be opened: {error.strerror}. {writing.cure_for(error)}.")
    return InputError(f"{path} is damaged. Restore it, or {cure}.")


def to_resume(
    folder: Path, identity: Identity, given: dict[str, Any], overwrite: bool
) -> tuple[Stored | None, dict[str, Any]]:
    """The run that the command means, if anything was saved, and its options. A stopped
    replacement comes before the run that it was to replace, which `overwrite` rules out."""
    refusal = None
    for home in (folder / replacing.REPLACEMENT, folder):
        if overwrite and home == folder:
            raise refusal or InputError(
                f"{folder} holds no stopped replacement, so --resume and --overwrite disagree. "
                "To go on with the run that is there, leave --overwrite out."
            )
        try:
            if start := _stored_start(folder, home):
                options = resumed_options(folder, Stored(home, start), identity, given)
                if refusal:
                    message = run_folder.about_the_replacement(folder)
                    warn(f"This goes on with the earlier run. {message}", InputWarning)
                return Stored(home, start), options
        except InputError as error:
            refusal = refusal or error
    if refusal:
        raise refusal
    return None, given


def _stored_start(folder: Path, home: Path) -> Start | None:
    def read() -> Arrays:
        is_finished = run_folder.settled(folder).exists()
        if home != folder and not run_folder.has_replacement(folder):
            return {}
        if home == folder and not run_folder.has_checkpoint(folder):
            if is_finished:
                raise InputError(
                    f"{folder} has no checkpoint, so it cannot be resumed. Make another run with "
                    "another --seed, and join the two with `pmcmc merge`."
                )
            return {}
        path = home / replacing.CHECKPOINT / run_folder.START
        try:
            text = path.read_text("utf-8")
            require_readable(text, FORMAT_VERSION)
            Start.model_validate_json(text)
        except (OSError, UnicodeError, pydantic.ValidationError) as error:
            raise _unreadable(path, error, "start again with --overwrite") from error
        return {"text": np.array(text)}

    found = hosts.from_leader(read)
    return Start.model_validate_json(str(found["text"])) if found else None


def resumed_options(
    folder: Path, stored: Stored, identity: Identity, given: dict[str, Any]
) -> dict[str, Any]:
    """The stored options. Of those given again, only the end may differ: `draws` or `ess`."""
    cure = "Repeat the first command with --resume, or choose another --out."
    if changed := difference(stored.start.identity, identity):
        raise InputError(f"{folder} cannot be resumed: it differs in {changed}. {cure}")
    options: dict[str, Any] = {"ess": None, "batch": 0} | stored.start.options
    for name, value in given.items():
        is_idle = name == "particles" and not Choice(options["filter"]).has_particles
        can_grow = name in ("draws", "ess") and options["sampler"] != "smc"
        if value != options[name] and not (can_grow or is_idle):
            was = "the default" if options[name] is None else options[name]
            raise InputError(
                f"{folder} cannot be resumed: its {name.replace('_', '-')} is {was}, "
                f"not {value}. {cure}"
            )
    if not given.keys() & {"draws", "ess"}:
        return options
    end = {"draws": given.get("draws"), "ess": given.get("ess")}
    store, settings = Checkpoint(stored.home), Settings(options["chains"], batch=options["batch"])
    so_far = options["draws"] or stored_draws(store, settings, len(stored_mends(store)))
    if end["draws"] is not None and end["draws"] < so_far:
        raise InputError(
            f"{folder} is a run of {so_far:,} draws, and --resume cannot shorten it. "
            "Ask for at least that many, or leave --draws out."
        )
    return options | end


@contextlib.contextmanager
def opened(
    folder: Path, start: Start, stored: Stored | None, overwrite: bool
) -> Iterator[Checkpoint]:
    """Hold the folder for this process, with a new checkpoint or the `stored` one."""
    checkpoint = Checkpoint(stored.home if stored else folder)
    if stored and stored.start.versions != start.versions:
        message = (
            f"{folder} was begun with other package versions. Its chains stay valid, but may "
            "differ from those of an unbroken run."
        )
        warn(message, InputWarning)

    def claim() -> None:
        stack.enter_context(run_folder.held(folder, overwrite or stored is not None))
        if stored is None:
            checkpoint.home = run_folder.new_home(folder)
        checkpoint._write(run_folder.START, start.model_dump_json(indent=2).encode())

    with contextlib.ExitStack() as stack:
        hosts.from_leader(claim)
        yield checkpoint
