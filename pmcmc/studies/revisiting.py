"""Parameters from a study or a finished run, put together with data from any period."""

import contextlib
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
# About a maximum: the pairs tried for each draw, and its greatest distance in standard errors.
_TRIES_A_DRAW, _FAR = 50, 6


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


def has_standard_errors(source: Study | Trace) -> bool:
    return is_maximum(source) and bool(group(source, ESTIMATE)["standard_error"].notnull().any())


def draw_count(source: Study | Trace, draws: int | None, default: int) -> int:
    if isinstance(source, Study) and draws:
        raise InputError("A study has no posterior to draw from. Give a run, or leave draws out.")
    if is_maximum(source) and draws and not has_standard_errors(source):
        raise InputError("This maximum has no standard errors to draw from. Leave draws out.")
    usual = 0 if isinstance(source, Study) or is_maximum(source) else default
    count = usual if draws is None else draws
    require_count("draws", count, 0, MOST_DRAWS)
    return count


def parameter_sets(
    source: Study | Trace, study: Study, changes: Mapping[str, float], count: int
) -> list[dict[str, Any]]:
    """`count` draws spread evenly over a run or about its maximum, or with none, its study's
    values."""
    sets = [study.values]
    if count and is_maximum(source):
        sets = _about_the_maximum(source, study, count)
    elif count:
        draws, modes = draws_of(source)
        # In order of mode, so that each mode gets its share of the picks.
        spread = ((np.arange(count) + 0.5) * len(modes) / count).astype(int)
        picked = np.argsort(modes, kind="stable")[spread]
        sets = [study.fixed | x for x in shapes.by_row({n: x[picked] for n, x in draws.items()})]
    own = [name for name in study.values if study.family._takes(name) or name in changes]
    layers = ([Layer("", {x: each[x] for x in own}), Layer("", changes)] for each in sets)
    found = (study.family.resolve(x, study.data, "").values for x in layers)
    others = ({x: y for x, y in each.items() if x not in own} for each in sets)
    return [first | second for first, second in zip(others, found, strict=True)]


def covariance_root(run: Trace, study: Study) -> np.ndarray:
    """Of a maximum's estimate, in unconstrained space. It holds parameters that are at an edge."""
    covariance = np.nan_to_num(group(run, ESTIMATE)["covariance"].to_numpy())
    slopes = study._space.slopes(study._space.near(study.values))
    values, vectors = np.linalg.eigh(covariance)
    return np.linalg.lstsq(slopes, vectors * np.sqrt(np.maximum(values, 0)), rcond=0)[0]


def _about_the_maximum(run: Trace, study: Study, count: int) -> list[dict[str, Any]]:
    """From the estimate's asymptotic Normal law, cut to where there is a model."""
    space, root, rng = study._space, covariance_root(run, study), np.random.default_rng(0)
    errors = np.nan_to_num(group(run, ESTIMATE)["standard_error"].to_numpy(), nan=np.inf)
    half = rng.standard_normal((_TRIES_A_DRAW * count, root.shape[1])) @ root.T
    steps = np.stack([half, -half], axis=1).reshape(-1, len(space))
    with np.errstate(all="ignore"):
        drawn = space.values_of(space.near(study.values) + steps)
    # Beside the end of a range, the way back from unconstrained space blows a draw up.
    is_near = (np.abs(space.elements(drawn) - space.elements(study.values)) < _FAR * errors).all(1)
    found = []
    for each in shapes.by_row({name: x[is_near] for name, x in drawn.items()}):
        with contextlib.suppress(InputError):
            study.family.require_possible(study, study.fixed | each)
            found.append(study.fixed | each)
        if len(found) == count:
            return found
    raise InputError("Nearly all draws about this maximum are impossible. Fit the posterior.")


def _priors(record: Record, data: pd.DataFrame) -> dict[str, Any]:
    units = len(data.index.unique(0)) if record.panel else 1
    return {
        name: Site(already_loaded(x), name, units) if "from" in x else parse_entry(x, name)
        for name, x in record.priors.items()
    }


def draws_of(trace: Trace) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """And their modes."""
    posterior = group(trace, "posterior")
    draws = {name: np.concatenate(posterior[name].to_numpy()) for name in record_of(trace).priors}
    return draws, group(trace, "sample_stats")["mode"].to_numpy().ravel()


def _middle(trace: Trace, data: pd.DataFrame) -> dict[str, Any]:
    record = record_of(trace)
    if record.climbed:
        found = group(trace, ESTIMATE)["estimate"].to_series().to_dict() | record.climbed.arrays
    else:
        draws, modes = draws_of(trace)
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
