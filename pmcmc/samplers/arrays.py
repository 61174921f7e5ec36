"""A sampler's state as plain named arrays, for checkpoints and for other hosts. Never a pickle."""

import io
from typing import Any

import jax
import numpy as np

Arrays = dict[str, np.ndarray]


def named(tree: Any) -> Arrays:
    return {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def filled(form: Any, arrays: Arrays) -> Any:
    """The inverse of `named`, given any tree of the same form."""
    return jax.tree.map_with_path(lambda path, _: arrays[_name(path)][()], form)


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def to_bytes(arrays: Arrays) -> bytes:
    np.savez(buffer := io.BytesIO(), allow_pickle=False, **arrays)
    return buffer.getvalue()


def from_bytes(content: bytes) -> Arrays:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def rows(tree: Any, which: Any) -> Any:
    return jax.tree.map(lambda part: part[which], tree)


def stacked(trees: list[Any], axis: int = 0) -> Any:
    return jax.tree.map(lambda *parts: np.stack(parts, axis), *trees)


def joined(trees: list[Any], axis: int = 0) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis), *trees)
