"""Running many filters: in turn on a CPU's cores, or side by side on an accelerator.

An algorithm is written once, as one member's step, which gets its costly values through `ask`.
Batched, the steps of all members are a `vmap` inside one compiled loop, sharded over the devices.
On a CPU a filter takes longer to compile than to run thousands of times, so each is compiled once
and alone: the step is cut at every `ask`, and the host carries the answers across.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from pmcmc.samplers import arrays
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.target import Target, as_key
from pmcmc.samplers.workers import Workers

# Items that fill a CPU's vector units, and still fit its cache.
_VECTOR = 32
_MEMBERS = "members"


class Costly(NamedTuple):
    """`function(data, *item)`. One with no particles `is_wide`: a CPU gains by taking many at once."""

    name: Hashable
    function: Callable[..., Any]
    is_wide: bool = False


class Ask(Protocol):
    def __call__(self, role: str, *items: Any, needed: Any = True) -> Any:
        """A costly function's result for each row. Where it is not `needed`, it is arbitrary."""


# Of (ask, what all members are given, a member's state, a key): its next state, and a record.
MemberStep = Callable[[Ask, Any, Any, Array], tuple[Any, Any]]


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class _Question:
    items: Any
    needed: Any
    role: str = dataclasses.field(metadata={"static": True})


class _Unanswered(Exception):
    pass


class InTurn:
    """The host's loop."""

    def __init__(self, target: Target, workers: Workers) -> None:
        self.target, self.workers = target, workers
        self._data = jax.device_put(target.data)
        self._blanks: dict[Hashable, Any] = {}

    def evaluate(self, costly: Costly, *items: Any, needed: Any = True) -> Any:
        count = len(jax.tree.leaves(items)[0])
        which = np.flatnonzero(np.broadcast_to(needed, count))
        if len(which) == count:
            return self._of_all(costly, items, which)
        if len(which) or costly.name not in self._blanks:
            which = which if len(which) else np.zeros(1, int)
            found = self._of_all(costly, items, which)
            self._blanks[costly.name] = rows(found, np.s_[:1])
        else:
            found = self._blanks[costly.name]
        return rows(found, np.minimum(np.searchsorted(which, np.arange(count)), len(which) - 1))

    def _of_all(self, costly: Costly, items: Any, which: np.ndarray) -> Any:
        def wide(data: Any, *items: Any) -> Any:
            return jax.vmap(functools.partial(costly.function, data))(*items)

        program = self.target.jit(costly.name, wide if costly.is_wide else costly.function)
        pieces = np.resize(which, (-(-len(which) // _VECTOR), _VECTOR)) if costly.is_wide else which

        def run(piece: Any) -> Any:
            self.workers.advance(0)
            return jax.tree.map(np.asarray, program(self._data, *rows(items, piece)))

        found = self.workers.share_out(run, list(pieces))
        if costly.is_wide:
            return rows(arrays.joined(found), np.s_[: len(which)])
        return arrays.stacked(found)

    def loop(
        self, step: MemberStep, roles: Mapping[str, Costly], given: Any, states: Any, keys: Any
    ) -> tuple[Any, Any]:
        """Keys run over (member, step), and so do the records that come back."""
        piece = self.target.jit(step, functools.partial(_up_to_a_question, step))
        given, records = jax.device_put(given), []
        for turn in range(keys.shape[1]):
            answers: list[Any] = []
            while isinstance(found := piece(given, states, keys[:, turn], answers), _Question):
                items, needed = jax.tree.map(np.asarray, (found.items, found.needed))
                flat = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), items)
                answer = self.evaluate(roles[found.role], *flat, needed=needed.ravel())
                by_member = functools.partial(_folded, needed.shape)
                answers.append(jax.tree.map(by_member, answer))
            states, record = jax.tree.map(np.asarray, found)
            records.append(record)
        return states, arrays.stacked(records, axis=1)


def _folded(shape: tuple[int, ...], values: np.ndarray) -> np.ndarray:
    return values.reshape(*shape, *values.shape[1:])


def _up_to_a_question(step: MemberStep, given: Any, states: Any, keys: Any, answers: Any) -> Any:
    """The step from its start, with the answers so far. What it repeats is cheap."""

    def member(state: Any, key: Array, known: list[Any]) -> Any:
        waiting = list(known)

        def ask(role: str, *items: Any, needed: Any = True) -> Any:
            if waiting:
                return waiting.pop(0)
            raise _Unanswered(_Question(items, jnp.broadcast_to(needed, len(items[0])), role))

        try:
            return step(ask, given, state, as_key(key))
        except _Unanswered as stop:
            return stop.args[0]

    return jax.vmap(member)(states, keys, answers)


class SideBySide:
    """The device's loop. Every host makes the same calls, and gets the whole of each result."""

    def __init__(self, target: Target, workers: Workers, width: int) -> None:
        self.target, self.workers = target, workers
        self._mesh = Mesh(np.array(workers.devices), (_MEMBERS,))
        self._width = self._filling_the_devices(width)

    def evaluate(self, costly: Costly, *items: Any, needed: Any = True) -> Any:
        def each(data: Any, _: None, item: Any) -> Any:
            return costly.function(data, *item)

        count = len(jax.tree.leaves(items)[0])
        pieces = np.resize(np.arange(count), (-(-count // self._width), self._width))
        found = [self._sharded(costly.name, each, None, rows(items, piece)) for piece in pieces]
        return rows(arrays.joined(found), np.s_[:count])

    def loop(
        self, step: MemberStep, roles: Mapping[str, Costly], given: Any, states: Any, keys: Any
    ) -> tuple[Any, Any]:
        def member(data: Any, given: Any, own: tuple[Any, Array]) -> Any:
            def ask(role: str, *items: Any, needed: Any = True) -> Any:
                return jax.vmap(functools.partial(roles[role].function, data))(*items)

            return jax.lax.scan(lambda state, key: step(ask, given, state, as_key(key)), *own)

        padded = np.resize(np.arange(len(keys)), self._filling_the_devices(len(keys)))
        name = step, *(costly.name for costly in roles.values())
        found = self._sharded(name, member, given, rows((states, keys), padded))
        return rows(found, np.s_[: len(keys)])

    def _filling_the_devices(self, count: int) -> int:
        return -(-count // self._mesh.size) * self._mesh.size

    def _sharded(self, name: Hashable, member: Callable[..., Any], given: Any, own: Any) -> Any:
        whole, split = PartitionSpec(), PartitionSpec(_MEMBERS)

        def program(data: Any, given: Any, own: Any) -> Any:
            found = jax.shard_map(
                jax.vmap(member, (None, None, 0)),
                mesh=self._mesh,
                in_specs=(whole, whole, split),
                out_specs=split,
                check_vma=False,
            )(data, given, own)
            return jax.lax.with_sharding_constraint(found, NamedSharding(self._mesh, whole))

        def placed(values: Any) -> Array:
            values, layout = np.asarray(values), NamedSharding(self._mesh, split)
            return jax.make_array_from_callback(values.shape, layout, values.__getitem__)

        self.workers.advance(0)
        compiled = self.target.jit((name, self._mesh), program)
        found = compiled(self.target.data, given, jax.tree.map(placed, own))
        return jax.tree.map(np.asarray, found)


def runner(target: Target, workers: Workers, width: int) -> InTurn | SideBySide:
    return SideBySide(target, workers, width) if width else InTurn(target, workers)
