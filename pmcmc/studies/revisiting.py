"""Parameters from a study or a finished run, put together with data from any period."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pmcmc.arviz_bridge import Trace, group
from pmcmc.data import reading
from pmcmc.studies.files import DataSection
from pmcmc.studies.loading import read_sample
from pmcmc.studies.parameters import Layer, resolve
from pmcmc.studies.record import record_of
from pmcmc.studies.run_folder import observed_data
from pmcmc.studies.study import Study


def parameter_sets(
    source: Study | Trace, changes: Mapping[str, float], count: int
) -> list[dict[str, float]]:
    """A study's values, or `count` draws spread evenly over a run; with none, the run's medians."""
    if isinstance(source, Study):
        sets = [source.values]
    else:
        record, posterior = record_of(source), group(source, "posterior")
        draws = pd.DataFrame({name: posterior[name].to_numpy().ravel() for name in record.priors})
        # In order of mode, so that each mode gets its share of the picks.
        modes = group(source, "sample_stats")["mode"].to_numpy().ravel()
        if count:
            spread = ((np.arange(count) + 0.5) * len(draws) / count).astype(int)
            picked = [
                row for _, row in draws.iloc[np.argsort(modes, kind="stable")[spread]].iterrows()
            ]
        else:
            # Medians over several modes can lie in none of them.
            picked = [draws[modes == np.bincount(modes).argmax()].median()]
        sets = [record.fixed | {str(name): float(x) for name, x in row.items()} for row in picked]
    data = own_data(source)
    return [resolve([Layer("", each), Layer("", changes)], data, "").values for each in sets]


def own_data(source: Study | Trace) -> pd.DataFrame:
    if isinstance(source, Study):
        return source.data
    record_of(source)
    return observed_data(source)


def data_for(
    source: Study | Trace,
    data: reading.Source | Sequence[reading.Source] | None,
    chosen: DataSection,
) -> pd.DataFrame:
    """The source's series, from other data or for other dates."""
    own = own_data(source)
    chosen = chosen.model_copy(update={"columns": list(own)})
    if data is not None:
        return read_sample(reading.listed(data), chosen)
    # A start after the source's own last month can only mean to go on to the end.
    first = chosen.start or str(own.index[0])
    is_later = reading.limit(first, "start", 1) > own.index[-1]
    last = chosen.end or (None if is_later else str(own.index[-1]))
    window = chosen.model_copy(update={"start": first, "end": last, "units": "percent"})
    return read_sample([_with_the_rest_of_the_shipped_sample(own)], window)


def _with_the_rest_of_the_shipped_sample(own: pd.DataFrame) -> pd.DataFrame:
    """Data that were cut from the shipped sample can be continued with it."""
    shipped = read_sample([], DataSection())
    overlap = shipped.reindex(index=own.index, columns=own.columns)
    if not (np.isclose(overlap, own, rtol=0, atol=1e-9) | own.isna()).all(axis=None):
        return own
    whole = shipped[own.columns].copy()
    whole.loc[own.index] = own
    return whole
