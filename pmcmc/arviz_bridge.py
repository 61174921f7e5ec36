"""The one place that knows ArviZ 0.x, built on InferenceData, from 1.x, built on DataTree."""

import functools
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

# An arviz.InferenceData or an xarray.DataTree, whichever the installed ArviZ takes.
Trace = Any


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
    found = trace[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def groups(trace: Trace) -> dict[str, xr.Dataset]:
    names = trace.children if isinstance(trace, xr.DataTree) else trace.groups()
    return {name: group(trace, name) for name in names}


def write(trace: Trace, path: Path) -> None:
    """Made in memory, since HDF5 can crash the interpreter when a disk fills."""
    tree = xr.DataTree.from_dict(groups(trace))
    tree.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf")
    path.write_bytes(buffer.getvalue())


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
