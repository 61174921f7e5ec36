"""Figures of any run's posterior."""

import collections
from typing import Any

import numpy as np

from pmcmc._support import arviz_bridge
from pmcmc._support.arviz_bridge import Trace
from pmcmc.priors.families import Prior
from pmcmc.reporting.figures import canvas
from pmcmc.reporting.figures.canvas import COLOURS, Panels, describe, panels
from pmcmc.studies import shapes
from pmcmc.studies.prior_files import parse_entry
from pmcmc.studies.record import elements_of, record_of
from pmcmc.studies.trace import by_draw

_ACROSS, _HEIGHT, _BINS = 3, 1.9, 50
# More points than this only thicken the lines, and slow the drawing.
_MOST_POINTS, _MOST_PANELS = 1000, 60


def prior_and_posterior(trace: Trace, axes: Panels = None) -> np.ndarray:
    """A panel for each parameter, over the posterior's range. Both densities are on one scale, so
    a prior that looks flat and low has told the posterior little."""
    posterior = _shown(trace)
    has_draws = "prior" in arviz_bridge.groups(trace)
    families, drawn = _families(trace), elements_of(trace, "prior") if has_draws else {}
    with panels(axes, len(posterior), _ACROSS, _HEIGHT) as found:
        for each, (name, by_chain) in zip(found, posterior.items(), strict=True):
            draws, prior = by_chain.ravel(), families.get(name)
            low, high = np.quantile(draws, [0.002, 0.998])
            margin = 0.15 * (high - low) or 0.01 * abs(low) or 0.01
            ends = np.clip(
                [low - margin, high + margin], *prior.support if prior else (None, np.inf)
            )
            counts, edges = np.histogram(draws, _BINS, tuple(ends))
            density = counts / (len(draws) * np.diff(edges))
            each.stairs(density, edges, fill=True, color=COLOURS[0], alpha=0.75, label="posterior")
            middles = (edges[1:] + edges[:-1]) / 2
            if prior:
                each.plot(middles, prior.density(middles), label="prior", **canvas.style(1))
            elif name in drawn:
                counts, edges = np.histogram(drawn[name], _BINS // 5, tuple(ends))
                density = counts / (drawn[name].size * np.diff(edges))
                each.stairs(density, edges, baseline=None, label="prior", **canvas.style(1))
            describe(each, name, "density")
            _plain_ticks(each, "x")
    return found


def _shown(trace: Trace) -> dict[str, np.ndarray]:
    """Of very many, each parameter's first elements."""
    every, counts = elements_of(trace), collections.Counter[str]()
    turns = {}
    for name in every:
        counts[shapes.parent(name)] += 1
        turns[name] = counts[shapes.parent(name)]
    kept = sorted(every, key=turns.__getitem__)[: max(_MOST_PANELS, len(counts))]
    return {name: x for name, x in every.items() if name in kept}


def _families(trace: Trace) -> dict[str, Prior]:
    """By label, the priors whose density is known with no code run."""
    record = record_of(trace)
    found: dict[str, Any] = {}
    for name, entry in record.priors.items():
        prior = None if "from" in entry else parse_entry(entry, name)
        labels = shapes.labels(name, record.axes.get(name, {}))
        found |= dict(zip(labels, getattr(prior, "each", [prior]), strict=False))
    return {name: x for name, x in found.items() if isinstance(x, Prior)}


def traces(trace: Trace) -> list[Any]:
    found = _by_arviz("trace", trace)
    for each in found:
        each.set_xlabel("draw")
        _plain_ticks(each, "y")
    return found


def ranks(trace: Trace) -> list[Any]:
    return _by_arviz("rank", trace)


def _by_arviz(kind: str, trace: Trace) -> list[Any]:
    posterior = by_draw(_shown(trace)).isel(chain=slice(len(COLOURS)))
    thinned = posterior.isel(draw=slice(None, None, -(-posterior.sizes["draw"] // _MOST_POINTS)))
    across = min(_ACROSS, len(posterior))
    size = canvas.WIDTH, 0.6 + _HEIGHT * -(-len(posterior) // across)
    # ArviZ reads patterns in names, and matplotlib reads mathematics, so they see neither.
    plain = thinned.rename({name: f"parameter {i}" for i, name in enumerate(posterior)})
    colours = list(COLOURS[: posterior.sizes["chain"]])
    found = arviz_bridge.plot_chains(kind, plain, across, size, colours)
    for each, name in zip(found, posterior, strict=True):
        each.set_title("")
        describe(each, str(name), each.get_ylabel(), each.get_xlabel())
        each.tick_params(labelsize="small")
        for label in (each.xaxis.label, each.yaxis.label):
            label.set_fontsize("medium")
        canvas.tidy(each)
    return found


def _plain_ticks(axes: Any, axis: str) -> None:
    """A persistence of 0.9997 must not be shown as an offset from 1."""
    axes.ticklabel_format(axis=axis, useOffset=False)
    axes.locator_params(axis=axis, nbins=4)
