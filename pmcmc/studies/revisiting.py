"""Parameters from a study or a finished run, put together with data from any period."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pmcmc._support import registry
from pmcmc._support.arviz_bridge import Trace, group
from pmcmc._support.errors import InputError, require_count
from pmcmc.data import panels
from pmcmc.data.calendars import label
from pmcmc.data.settings import Data, DataSection, unpacked
from pmcmc.priors.space import ParameterSpace
from pmcmc.studies import other_data, own_model, shapes
from pmcmc.studies.family import Family
from pmcmc.studies.identity import difference, identity_of
from pmcmc.studies.inspection import inspected
from pmcmc.studies.loading import load_shipped_models
from pmcmc.studies.parameters import Layer
from pmcmc.studies.prior_files import parse_entry
from pmcmc.studies.prior_functions import Site, already_loaded
from pmcmc.studies.record import ESTIMATE, Record, record_of
from pmcmc.studies.study import Study
from pmcmc.studies.trace import data_of

MOST_DRAWS = 10_000


def family_of(source: Study | Trace) -> Family:
    """No stored code is run. Until a user's own has been loaded, its family has no `model`."""
    if isinstance(source, Study):
        return source.family
    identity = record_of(source).identity
    if not identity.code:
        return registry.family(identity.model, **identity.options)
    return own_model.already_loaded(identity.model, identity.code) or Family(identity.model)


def study_of(source: Study | Trace) -> Study:
    """A run's study has the medians of its largest mode as values."""
    if isinstance(source, Study):
        return source
    record, data = record_of(source), data_of(source)
    if not family_of(source).model:
        load_shipped_models()
    if not (family := family_of(source)).model:
        raise InputError(
            f"This needs the code of {family.name} as it was when the run was made. First call "
            'pmcmc.load on the class, or on the run\'s "study.toml", which runs its model.py.'
        )
    reading = {"start": label(data.index[0])} if record.reading is None else record.reading
    priors, values = _priors(record, data), _middle(source, data)
    about = record.name, record.title, family, data, values, priors, record.published
    study = Study(*about, reading=DataSection(**reading))
    if not family.code:
        return study
    if difference(
        record.identity, identity_of(study).model_copy(update={"data": record.identity.data})
    ):
        raise InputError(
            f"{family.name} no longer computes what it did in this run. Restore the constants "
            "and functions that it uses."
        )
    return inspected(study)


def is_maximum(source: Study | Trace) -> bool:
    return not isinstance(source, Study) and record_of(source).climbed is not None


def draw_count(source: Study | Trace, draws: int | None, default: int) -> int:
    if isinstance(source, Study) and draws:
        raise InputError("A study has no posterior to draw from. Give a run, or leave draws out.")
    if is_maximum(source) and draws:
        raise InputError("A maximum-likelihood run has no posterior to draw from. Leave draws out.")
    usual = 0 if isinstance(source, Study) or is_maximum(source) else default
    count = usual if draws is None else draws
    require_count("draws", count, 0, MOST_DRAWS)
    return count


def parameter_sets(
    source: Study | Trace, study: Study, changes: Mapping[str, float], count: int
) -> list[dict[str, Any]]:
    """`count` draws spread evenly over a run, or with none, its study's values."""
    sets = [study.values]
    if count:
        draws, modes = _draws(source)
        # In order of mode, so that each mode gets its share of the picks.
        spread = ((np.arange(count) + 0.5) * len(modes) / count).astype(int)
        picked = np.argsort(modes, kind="stable")[spread]
        sets = [study.fixed | x for x in shapes.by_row({n: x[picked] for n, x in draws.items()})]
    own = [name for name in study.values if study.family._takes(name) or name in changes]
    layers = ([Layer("", {x: each[x] for x in own}), Layer("", changes)] for each in sets)
    found = (study.family.resolve(x, study.data, "").values for x in layers)
    others = ({x: y for x, y in each.items() if x not in own} for each in sets)
    return [first | second for first, second in zip(others, found, strict=True)]


def _priors(record: Record, data: pd.DataFrame) -> dict[str, Any]:
    units = len(data.index.unique(0)) if record.panel else 1
    return {
        name: Site(already_loaded(x), name, units) if "from" in x else parse_entry(x, name)
        for name, x in record.priors.items()
    }


def _draws(trace: Trace) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """And their modes."""
    posterior = group(trace, "posterior")
    draws = {name: np.concatenate(posterior[name].to_numpy()) for name in record_of(trace).priors}
    return draws, group(trace, "sample_stats")["mode"].to_numpy().ravel()


def _middle(trace: Trace, data: pd.DataFrame) -> dict[str, Any]:
    record = record_of(trace)
    if record.climbed:
        found = group(trace, ESTIMATE)["estimate"].to_series().to_dict() | record.climbed.arrays
    else:
        draws, modes = _draws(trace)
        # Medians over several modes can lie in none of them.
        inside = {name: x[modes == np.bincount(modes).argmax()] for name, x in draws.items()}
        found = ParameterSpace(_priors(record, data), record.fixed).middle_of(inside)
    return record.fixed | {name: shapes.plain(found[name]) for name in record.priors}


def data_for(study: Study, data: Data | None, chosen: DataSection) -> pd.DataFrame:
    """The study's series, from other data or for other dates."""
    if data is None:
        return study.family.window(study, chosen)
    sources, chosen = unpacked(data, chosen.model_copy(update={"columns": study.observed}))
    if chosen.columns != study.observed:
        raise InputError(
            f"The series are those of the run: {', '.join(study.observed)}. Leave --columns out."
        )
    read = functools.partial(study.family.reread, study, sources)
    if not (panel := study.family.panel):
        return other_data.read_alike(study, read, chosen)
    own = (study.reading or DataSection()).model_copy(update={"end": None, "panel": panel.name})
    found = panels.by_unit(read(own.changed(dict(chosen))))
    if odd := sorted(found.keys() ^ set(panel.units)):
        raise InputError(
            f"These data must have the same units of {panel.name} as the run, but only one of the "
            f"two has {', '.join(odd)}. Add or remove those rows, or fit them afresh."
        )
    return pd.concat({unit: found[unit] for unit in panel.units}, names=[panel.name])
