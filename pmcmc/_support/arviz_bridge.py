"""The one place that knows ArviZ 0.x, built on InferenceData, from 1.x, built on DataTree."""

import functools
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pmcmc._support.errors import InputError

# An arviz.InferenceData or an xarray.DataTree, whichever the installed ArviZ takes.
Trace = Any
# Weights whose tail has a larger Pareto shape are not to be trusted.
MOST_SHAPE = 0.7


@functools.cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.x on import.
        import arviz
    return arviz


def _uses_data_tree() -> bool:
    return not _arviz().__version__.startswith("0.")


def from_groups(groups: dict[str, xr.Dataset]) -> Trace:
    return xr.DataTree.from_dict(groups) if _uses_data_tree() else _arviz().InferenceData(**groups)


def group(trace: Trace, name: str) -> xr.Dataset:
    try:
        found = trace[name]
    except KeyError:
        if "maximum_likelihood" not in groups(trace):
            raise
        raise InputError(
            "This needs a posterior, and the run holds a maximum-likelihood estimate. Fit the "
            "study again without --method mle, or with pmcmc.sample."
        ) from None
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def groups(trace: Trace) -> dict[str, xr.Dataset]:
    names = trace.children if isinstance(trace, xr.DataTree) else trace.groups()
    return {name: group(trace, name) for name in names}


def to_netcdf(datasets: dict[str, xr.Dataset]) -> bytes:
    """Made in memory, since HDF5 can crash the interpreter when a disk fills."""
    xr.DataTree.from_dict(datasets).to_netcdf(buffer := io.BytesIO(), engine="h5netcdf")
    return buffer.getvalue()


def write(trace: Trace, path: Path) -> None:
    path.write_bytes(to_netcdf(groups(trace)))


def read(path: Path) -> Trace:
    """Into memory, leaving the file closed."""
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return from_groups({name: node.to_dataset().load() for name, node in tree.children.items()})


def mixing(draws: np.ndarray) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and rank-normalised R-hat of draws by (chain, draw); NaN if undefined."""
    if draws.shape[1] < 8 or np.ptp(draws) == 0:
        return np.nan, np.nan, np.nan
    arviz = _arviz()
    with np.errstate(all="ignore"):
        # The two versions differ in the tail's default quantiles.
        tail = arviz.ess(draws, method="tail", prob=(0.05, 0.95))
        r_hat = arviz.rhat(draws) if len(draws) > 1 else np.nan
        return float(arviz.ess(draws, method="bulk")), float(tail), float(r_hat)


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Log weights that sum to one, and the shape of their tail (Vehtari et al. 2024)."""
    if not np.isfinite(log_weights.max()):
        return log_weights, np.inf
    centred = np.maximum(log_weights - log_weights.max(), -700)
    if np.ptp(centred) < 1e-6:
        return np.full(len(centred), -np.log(len(centred))), 0.0
    with warnings.catch_warnings(action="ignore"):
        if _uses_data_tree():
            from arviz_stats.base import array_stats

            # It takes the log-likelihood of what is left out.
            smoothed, shape = array_stats.psislw(-centred)
        else:
            smoothed, shape = _arviz().psislw(centred)
    return np.asarray(smoothed), float(np.nan_to_num(shape, nan=np.inf))


def plot_chains(
    kind: str, posterior: xr.Dataset, across: int, size: tuple[float, float], colours: list[str]
) -> list[Any]:
    """ArviZ's "trace" or "rank" plot on a new figure, as one matplotlib axes for each variable."""
    # Its warnings concern its own dependencies, or chains that the verdict has failed already.
    with warnings.catch_warnings(action="ignore"):
        return _plot_chains(kind, posterior, across, size, colours)


def _plot_chains(
    kind: str, posterior: xr.Dataset, across: int, size: tuple[float, float], colours: list[str]
) -> list[Any]:
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    arviz, trace = _arviz(), from_groups({"posterior": posterior})
    figure: dict[str, Any] = {"figsize": size, "layout": "constrained"}
    if _uses_data_tree():
        # The default rank plot prints a p-value for each variable, and so a dozen chances of a
        # false alarm; this one thins the draws and shades an envelope.
        more = {"method": "envelope"} if kind == "rank" else {"visuals": {"trace": {"width": 0.5}}}
        made = getattr(arviz, f"plot_{kind}")(
            trace,
            backend="matplotlib",
            col_wrap=across,
            color=colours,
            figure_kwargs=figure,
            **more,
        )
        return [made.viz["plot"][name].item() for name in posterior]
    page, count = pyplot.figure(**figure), len(posterior)
    axes: list[Any] = [page.add_subplot(-(-count // across), across, i + 1) for i in range(count)]
    with arviz.rc_context({"plot.max_subplots": None}):
        if kind == "rank":
            arviz.plot_rank(trace, ax=np.array(axes), colors=colours, bins=20, show=False)
        else:
            # It insists on drawing densities as well, which go to a figure that is thrown away.
            pairs = np.column_stack([Figure().subplots(count, squeeze=False), np.array(axes)])
            look = {"chain_prop": {"color": colours}, "trace_kwargs": {"linewidth": 0.5}}
            arviz.plot_trace(trace, axes=pairs, compact=False, show=False, **look)
    return axes
