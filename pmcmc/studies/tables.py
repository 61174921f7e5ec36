"""Table 1: prior and posterior percentiles, with how well each parameter mixed."""

import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace, group, mixing
from pmcmc._support.errors import InputError
from pmcmc.studies.record import ESTIMATE, elements_of, record_of

POSTERIOR = ["median", "posterior_5", "posterior_95"]
MIXING = ["ess_bulk", "ess_tail", "r_hat"]
PUBLISHED = ["published_median", "published_5", "published_95"]


def table(trace: Trace, mode: int | None = None) -> pd.DataFrame:
    """A row for each estimated parameter, over the whole posterior or within one mode. For a
    maximum-likelihood run, its `estimate` and `standard_error`."""
    if record_of(trace).climbed and mode is None:
        return _of_a_maximum(trace)
    record, labels, rows = record_of(trace), _labels(trace), {}
    if mode is not None and mode not in labels:
        visited = ", ".join(map(str, np.unique(labels)))
        raise InputError(f"No draw is in mode {mode}. Choose from: {visited}.")
    chosen = np.ones(labels.shape, bool) if mode is None else labels == mode
    for name, draws in elements_of(trace).items():
        prior = np.array(record.prior_percentiles[name], float)
        # Each chain's visits to a mode, end to end, are a Markov chain on that mode.
        visits = [chain[inside] for chain, inside in zip(draws, chosen, strict=True)]
        equal = np.array([visit[: chosen.sum(axis=1).min()] for visit in visits])
        rows[name] = [*prior, *np.quantile(draws[chosen], [0.5, 0.05, 0.95]), *mixing(equal)]
    columns = ["prior_5", "prior_95", *POSTERIOR, *MIXING]
    frame = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")
    if record.published and mode is None:
        padded = [[*record.published.values.get(name, []), *[np.nan] * 3][:3] for name in rows]
        frame[PUBLISHED] = padded
    return frame


def _of_a_maximum(trace: Trace) -> pd.DataFrame:
    frame = group(trace, ESTIMATE)[["estimate", "standard_error"]].to_dataframe()
    if published := record_of(trace).published:
        frame["published"] = pd.Series({name: x[0] for name, x in published.values.items()})
    return frame


def modes(trace: Trace) -> pd.DataFrame:
    """Each visited mode's `probability`, with its Monte Carlo `standard_error`."""
    labels, rows = _labels(trace), {}
    for mode in np.unique(labels):
        inside = (labels == mode).astype(float)
        share = inside.mean()
        error = np.sqrt(share * (1 - share) / mixing(inside)[0]) if share < 1 else 0.0
        rows[int(mode)] = [share, error]
    columns = ["probability", "standard_error"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("mode")


def meanings(trace: Trace) -> pd.DataFrame:
    """What the model says of its parameters, estimated or fixed."""
    rows = {name: [x.symbol, x.text, x.unit] for name, x in record_of(trace).meanings.items()}
    columns = ["symbol", "meaning", "unit"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")


def _labels(trace: Trace) -> np.ndarray:
    record_of(trace)
    return group(trace, "sample_stats")["mode"].transpose("chain", "draw").to_numpy()
