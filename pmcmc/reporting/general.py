"""The exhibits that a run of any model has."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace, group
from pmcmc._support.errors import InputError, require_known
from pmcmc.analysis.analysis import OPTIONS, Analysis
from pmcmc.analysis.states import states
from pmcmc.data.calendars import label
from pmcmc.reporting import dynamics, summary
from pmcmc.reporting.exhibits import Drawing, Exhibit, Part, Table, nothing
from pmcmc.reporting.figures import posterior, series
from pmcmc.studies import shapes, tables, verdict
from pmcmc.studies.blame import blamed
from pmcmc.studies.record import ESTIMATE, record_of

_FIRST = "Estimates"
# An exhibit of one of these names would replace a group of the trace, or a file of the report.
_RESERVED = (
    *("posterior", "prior", "sample_stats", "observed_data", "constant_data", ESTIMATE),
    *("table_1", "prior_and_posterior", "traces", "ranks", "priors", "chains"),
)


def stored(trace: Trace) -> list[Exhibit]:
    """Those that need no filter, and none of a user's code. The first is the default export."""
    record = record_of(trace)
    table = Exhibit(
        "table1", lambda: tables.table(trace), section=_FIRST, show=lambda _: _estimates(trace)
    )
    last = [Exhibit("about", lambda: _about(trace), section=None)]
    if record.meanings:
        last.append(Exhibit("parameters", lambda: tables.meanings(trace), section=None))
    if record.climbed:
        covariance = group(trace, ESTIMATE)["covariance"].to_dataframe
        return [table, Exhibit("covariance", covariance, section=None), *last]
    return [
        Exhibit("draws", lambda: _by_draw(trace, "posterior"), section=None),
        Exhibit("sampler", lambda: _by_draw(trace, "sample_stats"), section=None),
        table,
        Exhibit("modes", lambda: tables.modes(trace), section=_FIRST, show=nothing),
        Exhibit("priors", None, section=_FIRST, show=lambda _: _of_the_priors(trace)),
        Exhibit("chains", None, section="Chains", show=lambda _: _of_the_chains(trace)),
        *last,
    ]


def of_the_states(
    trace: Trace, analysis: Analysis | None, options: dict[str, Any], kinds: Sequence[str]
) -> Exhibit:
    """As `pmcmc filter` has them, over the periods of any analysis."""

    def compute() -> pd.DataFrame:
        if type(analysis) is Analysis:
            found = states(analysis)
        else:
            shared = [name for name in OPTIONS if name != "smoothed"]
            require_known([] if analysis else options, shared, "option of states")
            end: dict[str, Any] = {"end": label(analysis.data.index[-1])} if analysis else {}
            found = states(
                trace, **{name: x for name, x in options.items() if name in shared} | end
            )
        frames = {kind: getattr(found, kind) for kind in kinds}
        return pd.concat(frames, axis=1, names=["kind"]) if len(kinds) > 1 else frames[kinds[0]]

    caption = f"Means and {100 * options.get('band', 0.9):g}% bands, given all the data."
    return Exhibit("states", compute, "Smoothed states", caption, series.states, section="States")


def of_the_model(
    analysis: Analysis, taken: Sequence[Exhibit], is_for_a_page: bool = False
) -> list[Exhibit]:
    """The family's own, and those of any model whose names it has left free. `taken` are those
    before them."""
    family = analysis.study.family
    with blamed(family, "exhibits", is_named=False):
        own = list(family.exhibits(analysis))
    if not all(isinstance(each, Exhibit) for each in own):
        raise InputError(f"{family.name}.exhibits must return a list of pmcmc.Exhibit.")
    names = [*{*_RESERVED, *(x.name for x in taken)}, *(x.name.lower() for x in own)]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f'{family.name}.exhibits: the name "{name}" is taken. Choose another.')
    own = [each.guarded(functools.partial(blamed, family, "exhibits", False)) for each in own]
    return own + [x for x in dynamics.exhibits(analysis, is_for_a_page) if x.name not in names]


def _estimates(trace: Trace) -> list[Part]:
    blocks = summary.with_symbols(summary.estimates(trace), trace)
    words = [block for block in blocks if isinstance(block, str)]
    return [Table("table-1", [x for x in blocks if not isinstance(x, str)]), *words]


def _of_the_priors(trace: Trace) -> list[Part]:
    caption = "Both are shown over the posterior's range. Where they agree, the data say little."
    draw = functools.partial(posterior.prior_and_posterior, trace)
    return [Drawing("prior-and-posterior", "Prior and posterior", caption, draw)]


def _of_the_chains(trace: Trace) -> list[Part]:
    shown = f"Each colour is a chain; at most {len(posterior.COLOURS)} are shown, evenly thinned."
    traces = f"Chains that have mixed cover the same range, with no drift. {shown}"
    ranks = (
        "Chains that have mixed have evenly spread ranks: bars are level, or lines stay within "
        f"the grey envelope. {shown}"
    )
    return [
        Drawing("traces", "Traces", traces, lambda: posterior.traces(trace)),
        Drawing("ranks", "Ranks", ranks, lambda: posterior.ranks(trace)),
    ]


def _by_draw(trace: Trace, name: str) -> pd.DataFrame:
    """Labelled as R's `posterior` package labels draws, from 1."""
    dataset = group(trace, name).transpose("chain", "draw", ...)
    chain, iteration = np.indices((dataset.sizes["chain"], dataset.sizes["draw"])).reshape(2, -1)
    labels = {".chain": chain + 1, ".iteration": iteration + 1, ".draw": np.arange(len(chain)) + 1}
    columns = {x: y.ravel() for x, y in shapes.flat(dataset, record_of(trace).axes)}  # type: ignore[arg-type]
    return pd.DataFrame(columns, pd.MultiIndex.from_frame(pd.DataFrame(labels)))


def _about(trace: Trace) -> pd.DataFrame:
    record = record_of(trace)
    facts = {
        "title": record.title,
        "sample": record.period,
        "verdict": " ".join(verdict.problems(trace)) or verdict.passed(trace),
        **({"log-likelihood": repr(record.climbed.log_likelihood)} if record.climbed else {}),
        **{name: str(value) for name, value in record.identity.options.items()},
        **{f"fixed {name}": repr(value) for name, value in record.identity.fixed.items()},
        **{f"{package} version": version for package, version in record.versions.items()},
    }
    return pd.Series(facts).rename_axis("item").to_frame("text")
