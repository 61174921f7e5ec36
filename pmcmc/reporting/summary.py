"""A run's summary: its verdict, Table 1, a table for each mode, and notes."""

import math
from typing import Literal, get_args

import numpy as np
import pandas as pd

from pmcmc._support.arviz_bridge import Trace, group
from pmcmc._support.errors import require_known
from pmcmc.reporting import maximum_summary
from pmcmc.reporting.layouts import LAYOUTS, Block, Grid
from pmcmc.reporting.symbols import Symbol
from pmcmc.samplers.evidence import log_mean
from pmcmc.studies import shapes, verdict
from pmcmc.studies.record import record_of
from pmcmc.studies.revisiting import family_of
from pmcmc.studies.tables import MIXING, POSTERIOR, PUBLISHED, meanings, modes, table

Format = Literal["text", "csv", "markdown", "latex"]


class _Text(str):
    """A notebook shows it as tables, and not as one quoted line."""

    blocks: list[Block]

    def _repr_html_(self) -> str:
        from pmcmc.reporting import web

        return str(web.macros().render(self.blocks))


def summary(trace: Trace, format: Format = "text") -> str:
    """A run's verdict and table of estimates, as "text", "csv", "markdown" or "latex".

    CSV has a row a parameter, at full precision, with the modes in further columns."""
    require_known([format], get_args(Format), "format")
    if format == "csv":
        return _csv(trace)
    record = record_of(trace)
    blocks: list[Block] = [f"{record.title}. Sample: {record.period}."]
    blocks += [*(verdict.problems(trace) or [verdict.passed(trace)]), *estimates(trace)]
    if format != "text":
        return LAYOUTS[format](with_symbols(blocks, trace))
    # In plain text, a symbol would only spell its name again.
    text = _Text(LAYOUTS[format](blocks))
    text.blocks = with_symbols(blocks, trace)
    return text


def _csv(trace: Trace) -> str:
    frame = table(trace)
    if record_of(trace).climbed:
        return frame.to_csv(lineterminator="\n")
    found = modes(trace)
    for mode, probability in found["probability"].items() if len(found) > 1 else ():
        frame[f"mode_{mode}_probability"] = probability
        within = table(trace, int(str(mode)))[POSTERIOR + MIXING]
        frame = frame.join(within.add_prefix(f"mode_{mode}_"))
    return frame.to_csv(lineterminator="\n")


def estimates(trace: Trace) -> list[Block]:
    record = record_of(trace)
    blocks = maximum_summary.estimates(trace) if record.climbed else _of_the_posterior(trace)
    blocks += [*_legend(trace), *family_of(trace).remarks(trace)]
    if record.fixed:
        blocks.append(
            "Fixed: "
            + ", ".join(f"{n} = {shapes.in_words(x, 5)}" for n, x in record.fixed.items())
            + "."
        )
    if record.published:
        blocks.append(f"Published: {record.published.source}. {record.published.note}".strip())
    return blocks if record.climbed else [*blocks, _how_it_ran(trace), *_mends(trace)]


def with_symbols(blocks: list[Block], trace: Trace) -> list[Block]:
    """Beside the names, in Table 1 and in each mode's table."""
    record = record_of(trace)
    symbols = {name: x.symbol for name, x in record.meanings.items() if name in record.priors}

    def widened(grid: Grid) -> Grid:
        (title, (corner, *headers)), *groups = grid.groups
        rows = [
            [name, Symbol(symbols.get(shapes.parent(name), "")), *cells]
            for name, *cells in grid.rows
        ]
        return Grid(grid.caption, [(title, [corner, "symbol", *headers]), *groups], rows)

    captions = ("Table 1", "Mode ") if any(symbols.values()) else ()
    return [
        widened(x) if isinstance(x, Grid) and x.caption.startswith(captions) else x for x in blocks
    ]


def _legend(trace: Trace) -> list[Block]:
    frame = meanings(trace).filter(record_of(trace).priors, axis=0)
    frame = frame.loc[:, (frame != "").any()]
    if frame.empty:
        return []
    if "symbol" in frame:
        frame["symbol"] = pd.Series(map(Symbol, frame["symbol"]), frame.index, object)
    rows = [list(row) for row in frame.itertuples()]
    return [Grid("What the parameters mean", [("", ["parameter", *frame])], rows, is_text=True)]


def _of_the_posterior(trace: Trace) -> list[Block]:
    record, found = record_of(trace), modes(trace)
    caption = "Table 1: parameter estimates" + (" (preview)" if record.is_preview else "")
    blocks: list[Block] = [_grid(caption, table(trace))]
    if len(found) > 1:
        blocks.append(
            f"The posterior has {len(found)} separate modes. Table 1 pools them, so its intervals "
            "can span values that belong to neither."
        )
        for mode, probability, error in found.itertuples():
            caption = f"Mode {mode}: probability {probability:.3f} (Monte Carlo error {error:.3f})"
            blocks.append(_grid(caption, table(trace, mode)[POSTERIOR + MIXING]))
    return blocks


def _mends(trace: Trace) -> list[Block]:
    mends = record_of(trace).mends
    words = f"Warm-up was mended, and the earlier draws discarded: {'; '.join(mends)}."
    return [words] * bool(mends)


def _how_it_ran(trace: Trace) -> str:
    record, statistics = record_of(trace), group(trace, "sample_stats")
    sampler, seeds = record.settings["sampler"], ", ".join(map(str, record.seeds))
    nested = ", each made of short ones end to end" * bool(record.settings.get("batch"))
    words = (
        f"Sampler: {sampler}, {statistics.sizes['chain']} chains of {statistics.sizes['draw']:,} "
        f"draws{nested * (sampler != 'smc')}, seed {seeds}. Filter: {record.settings['filter']}"
    )
    words += f", {record.particles:,} particles" if record.particles else ""
    words += f" (log-likelihood noise {record.noise:.2f})." if record.noise else "."
    if sampler == "smc":
        estimate, error = log_mean(np.array(record.log_evidence))
        words += f" Log marginal likelihood: {estimate:.3f} (standard error {error:.3f})."
        return words + (not record.had_scout) * (
            " An earlier version of pmcmc made that figure, and it is too high when there are "
            "many parameters. Take it from pmcmc.evidence instead."
        )
    if sampler in ("gibbs", "nuts"):
        return words
    cause = family_of(trace).impossible
    return (
        f"{words} Of the proposals, {float(statistics['accepted'].mean()):.0%} were accepted and "
        f"{int(statistics['impossible'].sum()):,} were impossible ({cause})."
    )


def _grid(caption: str, frame: pd.DataFrame) -> Grid:
    percentiles = ["median", "5%", "95%"]
    sections = [
        ("prior", ["prior_5", "prior_95"], percentiles[1:]),
        ("posterior", POSTERIOR, percentiles),
        ("ESS", MIXING[:2], ["bulk", "tail"]),
        ("", MIXING[2:], ["R-hat"]),
        ("published", PUBLISHED, percentiles),
    ]
    sections = [section for section in sections if section[1][0] in frame]
    rows = [
        [str(name), *(cell for title, keys, _ in sections for cell in _cells(title, row[keys]))]
        for name, row in frame.iterrows()
    ]
    return Grid(caption, [("", ["parameter"]), *((title, h) for title, _, h in sections)], rows)


def _cells(section: str, values: pd.Series) -> list[str]:
    """Percentiles get the decimals that tell them apart: 0.99977 must not print as 1.00."""
    gaps = values.sort_values().diff().where(lambda gap: gap > 0)
    scale = min(gaps.min(), values.abs().max()) if gaps.notna().any() else 1e-3
    decimals = {"ESS": 0, "": 3}.get(section, min(max(1 - math.floor(math.log10(scale)), 2), 12))
    if section == "prior" and 0 < 1 - values.max() < 10**-decimals:
        decimals = math.ceil(-math.log10(1 - values.max()) - 1e-6)
    shape = "g" if section == "published" else f".{decimals}f"
    return ["" if math.isnan(value) else format(value, shape) for value in values]
