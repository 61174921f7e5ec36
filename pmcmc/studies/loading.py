"""From a study's files, and the user's changes to them, to a `Study`."""

import contextlib
import dataclasses
import functools
import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pmcmc._support import registry
from pmcmc._support.arguments import without_none
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.errors import InputError, suggest
from pmcmc._support.names import Pricing, Units
from pmcmc._support.precision import in_float64
from pmcmc.data import notes
from pmcmc.data.settings import Data, DataSection, Source, unpacked
from pmcmc.state_space.model import Model
from pmcmc.studies import files, own_data, own_model, own_sample, prior_functions, ranges, shapes
from pmcmc.studies.family import Family, Request
from pmcmc.studies.files import StudyFile
from pmcmc.studies.inspection import inspected
from pmcmc.studies.parameters import EVERY_SITE, Layer
from pmcmc.studies.study import Study

Loadable = files.Name | type[Model] | type[Family]


@in_float64
@cached_on_disk
def load(
    study: Loadable,
    *,
    data: Data | None = None,
    priors: files.Name | Mapping[str, Any] | Callable[..., Any] | None = None,
    values: Mapping[str, Any] | None = None,
    start: str | None = None,
    end: str | None = None,
    missing: str | Sequence[str] | None = None,
    units: Units | None = None,
    lower_bound: str | float | None = None,
    factors: int | None = None,
    pricing: Pricing | None = None,
    **reading: Any,
) -> Study:
    """A shipped study by name, a study file, or the class of a model or a family, with any changes.

    `data` is a DataFrame, a file, or a list of them to join on date; it is used whole unless
    `start` and `end`, or your own study file, say otherwise. `missing` lists months to
    skip, as "2020-04" or "2020-03:2020-06". `priors` is a prior file, or a dict of its entries or
    of NumPyro distributions, or a NumPyro model; it replaces the priors that it names. `values`
    fixes parameters, or elements such as "loadings[2]".
    `reading` takes the other settings of `[data]` in a study file, such as `panel` or `series`.
    `lower_bound`, `factors` and `pricing` are for the shadow-rate models.
    """
    lineage = []
    if isinstance(study, str | os.PathLike):
        path = files.locate(study, "models")
        if path.suffix == ".py":
            raise InputError(
                f'{path} is a model. Name it in a study file, as model = "{path.name}".'
            )
        lineage, name, place = _lineage(path), path.stem, str(path)
        family = _family(lineage)
    else:
        family = own_model.from_class(study)
        name = place = family.name
    layers = [layer for each in lineage for layer in _layers(*each)]
    layers += [] if priors is None else [_prior_layer(priors, "priors", Path())]
    layers.append(Layer("", values or {}, fixes=True))

    def latest(key: str) -> Any:
        given = (getattr(file, key) for _, file in reversed(lineage))
        return next((value for value in given if value is not None), None)

    changes = {"start": start, "end": end, "missing": missing, "units": units} | reading
    sources, chosen = _data_settings(lineage, data, changes)
    recorded = _reading_of_a_run(lineage[-1][0]) if lineage else None
    if recorded and data is not None and not chosen.start:
        chosen = chosen.changed({"start": recorded.start})
    is_users = bool(sources) or any(x is not None for x in changes.values())
    about = {
        "reading": recorded if own_data.is_of_a_run(sources) else chosen if is_users else None,
        "name": name,
        "title": (lineage[-1][1].title if lineage else None) or name,
        "published": latest("published"),
    }
    if latest("needs_data") and not sources:
        raise InputError(f"{name} has no data of its own. {latest('needs_data')}")
    given = without_none(lower_bound=lower_bound, factors=factors, pricing=pricing)
    options = without_none(**{key: latest(key) for key in files.OPTIONS}) | given
    said: list[str] = []
    with notes.listening(said.append, alone=False):
        loaded = family.load(Request(sources, chosen, layers, place, options, given, about))
        shipped = [path.stem for path, _ in lineage if path in files.shipped("models").values()]
        if shipped:
            own_sample.tell_if_far(shipped[-1], loaded.data.index, chosen)
    loaded = dataclasses.replace(loaded, notes=tuple(said))
    if family.code:
        shapes.require_distinct(loaded._axes, [*loaded.values, *loaded.data])
        loaded = inspected(ranges.within(loaded, place))
        ranges.warn_of_unseen_signs(loaded._units[0])
    return loaded.family.completed(loaded, chosen)


def as_study(study: Study | Loadable, data: Any, priors: Any, panel: str | None = None) -> Study:
    if not isinstance(study, Study):
        return load(study, data=data, priors=priors, **without_none(panel=panel))
    if data is not None or priors is not None or panel is not None:
        raise InputError("A study has its data and priors already. Give others to pmcmc.load.")
    return study


def _family(lineage: list[tuple[Path, StudyFile]]) -> Family:
    for path, file in reversed(lineage):
        if file.model in registry.FAMILIES:
            return registry.family(file.model)
        if file.model is not None and ".py" in file.model:
            return own_model.from_file(file.model, path.parent)
        if file.model is not None:
            raise InputError(
                f'{path}: there is no model "{file.model}". '
                f"{suggest(file.model, registry.FAMILIES)} "
                'Name one of your own by its file, as model = "mine.py".'
            )
    raise InputError(
        f'{lineage[-1][0]}: it names no model. Add based_on = "branger" at the top, '
        'or model = "mine.py" for one of your own.'
    )


def load_shipped_models() -> None:
    for path in files.shipped("models").values():
        if ".py" in ((file := files.read_study(path)).model or ""):
            _family(_lineage(path))
            _layers(path, file)  # For any function of priors.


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
    if file.priors is not None:
        layers.append(_prior_layer(file.priors, f"{path}, [priors]", path.parent))
    return layers


def _prior_layer(given: Any, place: str, beside: Path) -> Layer:
    if callable(given):
        return Layer(place, {EVERY_SITE: prior_functions.of(given)}, has_priors=True)
    if isinstance(given, str | os.PathLike) and re.search(r"\.py(:\w+)?$", os.fspath(given)):
        given = {EVERY_SITE: {"from": os.fspath(given)}}
    elif isinstance(given, str | os.PathLike):
        path = files.locate(given, "priors", beside)
        if not (given := files.read_toml(path)):
            raise InputError(
                f"{path}: it has no priors. Add a table for a parameter, or leave it out."
            )
        place, beside = str(path), path.parent
    elif not isinstance(given, Mapping):
        raise InputError("The priors must be a dict by parameter, a function or a file's name.")
    function = functools.cache(lambda reference: prior_functions.from_file(reference, beside))
    entries = {
        name: function(str(x["from"])) if isinstance(x, Mapping) and "from" in x else x
        for name, x in given.items()
    }
    return Layer(place, entries, has_priors=True)


def _reading_of_a_run(path: Path) -> DataSection | None:
    """How the data were first read, if the study file is a run's and its record says."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if path.name == "study.toml":
            return DataSection(**json.loads(path.with_name("run.json").read_bytes())["reading"])
    return None


def _data_settings(
    lineage: list[tuple[Path, StudyFile]],
    data: Data | None,
    changes: dict[str, Any],
) -> tuple[Sequence[Source], DataSection]:
    sources: Sequence[Source] = []
    for path, file in lineage:
        sources = [
            path.parent / Path(name).expanduser() for name in file.data.files or []
        ] or sources
    chosen, shipped = DataSection(), files.shipped("models").values()
    is_users = data is not None or any(x.data.files for path, x in lineage if path not in shipped)
    for path, file in lineage:
        # A shipped study's dates and columns describe the shipped sample, not the user's data.
        if not (is_users and path in shipped):
            chosen = chosen.changed(dict(file.data))
    chosen = chosen.changed(changes)
    return (sources, chosen) if data is None else unpacked(data, chosen)
