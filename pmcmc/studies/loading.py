"""From a study's files, and the user's changes to them, to a `Study`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from pmcmc.data import macro_yields, reading
from pmcmc.errors import InputError, require_known, suggest
from pmcmc.precision import in_float64
from pmcmc.state_space.model import Model
from pmcmc.studies import files, own_model, own_study
from pmcmc.studies.files import DataSection, StudyFile
from pmcmc.studies.inspection import inspect_model
from pmcmc.studies.parameters import Layer, resolve
from pmcmc.studies.study import Study

MODELS = ("long-run-risks",)


@in_float64
def load(
    study: files.Name | type[Model],
    *,
    data: reading.Source | Sequence[reading.Source] | None = None,
    priors: files.Name | Mapping[str, Any] | None = None,
    values: Mapping[str, float] | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: macro_yields.Units | None = None,
) -> Study:
    """A shipped study by name, a study file or a model class, with any changes.

    `data` is a DataFrame, a file, or a list of them to join on date; it is used whole unless
    `start` and `end`, or your own study file, say otherwise. `missing` lists months to
    skip, as "2020-04" or "2020-03:2020-06". `priors` is a prior file, or a dict of its entries or
    of NumPyro distributions, and replaces the priors that it names. `values` fixes parameters.
    """
    own, lineage = None, []
    if isinstance(study, str | os.PathLike):
        path = files.locate(study, "models")
        if path.suffix == ".py":
            raise InputError(
                f'{path} is a model. Name it in a study file, as model = "{path.name}".'
            )
        lineage, name, place = _lineage(path), path.stem, str(path)
        own = _own_model(lineage)
    else:
        own = own_model.from_class(study)
        name = place = own.name
    layers = [layer for each in lineage for layer in _layers(*each)]
    if isinstance(priors, Mapping):
        layers.append(Layer("priors", priors, has_priors=True))
    elif priors is not None:
        layers.append(_prior_layer(files.locate(priors, "priors")))
    layers.append(Layer("", values or {}, fixes=True))

    def latest(key: str) -> Any:
        return next(filter(None, (getattr(file, key) for _, file in reversed(lineage))), None)

    require_known([units] if units else [], get_args(macro_yields.Units), "choice of units")
    changes = {"start": start, "end": end, "missing": missing, "units": units}
    sources, chosen = _data_settings(lineage, data, changes)
    table = own_study.read_data(own, sources, chosen) if own else read_sample(sources, chosen)
    resolved = own_study.resolve(own, layers, place) if own else resolve(layers, table, place)
    loaded = Study(
        name=name,
        title=(lineage[-1][1].title if lineage else None) or name,
        model=own.name if own else latest("model"),
        data=table,
        published=latest("published"),
        own=own,
        **resolved._asdict(),
    )
    return dataclasses.replace(loaded, is_thread_safe=inspect_model(loaded)) if own else loaded


def _own_model(lineage: list[tuple[Path, StudyFile]]) -> own_model.OwnModel | None:
    """None for the economy."""
    for path, file in reversed(lineage):
        if file.model in MODELS:
            return None
        if file.model is not None and ".py" in file.model:
            return own_model.from_file(file.model, path.parent)
        if file.model is not None:
            raise InputError(
                f'{path}: there is no model "{file.model}". {suggest(file.model, MODELS)} '
                'Name one of your own by its file, as model = "mine.py".'
            )
    raise InputError(
        f'{lineage[-1][0]}: it names no model. Add based_on = "branger" at the top, '
        f'or model = "{MODELS[0]}", or model = "mine.py" for one of your own.'
    )


def load_shipped_models() -> None:
    for path in files.shipped("models").values():
        _own_model(_lineage(path))


def _lineage(path: Path) -> list[tuple[Path, StudyFile]]:
    """The study and those that it is based on, oldest first."""
    lineage = [(path, files.read_study(path))]
    while (parent := lineage[0][1].based_on) is not None:
        found = files.locate(parent, "models", lineage[0][0].parent)
        if any(found.samefile(seen) for seen, _ in lineage):
            raise InputError(f"{found}: it is based on itself. Change or remove based_on.")
        lineage.insert(0, (found, files.read_study(found)))
    return lineage


def _layers(path: Path, file: StudyFile) -> list[Layer]:
    layers = [Layer(f"{path}, [values]", file.values)]
    if isinstance(file.priors, dict):
        layers.append(Layer(f"{path}, [priors]", file.priors, has_priors=True))
    elif file.priors is not None:
        layers.append(_prior_layer(files.locate(file.priors, "priors", path.parent)))
    return layers


def _prior_layer(path: Path) -> Layer:
    return Layer(str(path), files.read_toml(path), has_priors=True)


def _data_settings(
    lineage: list[tuple[Path, StudyFile]],
    data: reading.Source | Sequence[reading.Source] | None,
    changes: dict[str, Any],
) -> tuple[Sequence[reading.Source], DataSection]:
    sources: Sequence[reading.Source] = []
    for path, file in lineage:
        sources = [
            path.parent / Path(name).expanduser() for name in file.data.files or []
        ] or sources
    if data is not None:
        sources = reading.listed(data)
    settings: dict[str, Any] = {}
    for path, file in lineage:
        # A shipped study's dates and columns describe the shipped sample, not the user's data.
        if not (sources and path in files.shipped("models").values()):
            settings |= file.data.model_dump(exclude_none=True)
    chosen = DataSection(**settings | {key: x for key, x in changes.items() if x is not None})
    return sources, chosen


def read_sample(sources: Sequence[reading.Source], chosen: DataSection) -> pd.DataFrame:
    """With no sources, the shipped sample."""
    place = ", ".join(map(reading.name_of, sources)) or "the shipped sample"
    table = macro_yields.read(sources or [reading.US_SAMPLE], chosen.columns)
    table = reading.window(reading.without(table, chosen.missing or []), chosen.start, chosen.end)
    return macro_yields.in_percent(table, chosen.units, place)
