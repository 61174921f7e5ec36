"""Running many filters: in turn on a CPU's cores, or side by side on an accelerator.

An algorithm is written once, as a step of all its members, which gets costly values through `ask`.
Batched, the steps are one compiled loop over a `vmap` of filters, sharded over the devices. On a
CPU a filter takes longer to compile than to run thousands of times, so each is compiled once and
alone, and the host takes the steps.
"""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from pmcmc.samplers import arrays
from pmcmc.samplers.anywhere import DeviceDice, Dice, HostDice, numpy_for
from pmcmc.samplers.arrays import rows
from pmcmc.samplers.target import Target, key_data
from pmcmc.samplers.workers import Workers

# Items that fill a CPU's vector units, and still fit its cache.
_VECTOR = 32
_MEMBERS = "members"


class Costly(NamedTuple):
    """`function(data, *item)`. One with no particles `is_wide`: a CPU gains by taking many.
    `then` is applied to its rows of results, so that several roles can share one program."""

    name: Hashable
    function: Callable[..., Any]
    is_wide: bool = False
    then: Callable[[Any], Any] = lambda found: found


class Ask(Protocol):
    def __call__(self, role: str, *items: Any, needed: Any = True) -> Any:
        """A costly function's result for each row. Where it is not `needed`, it is arbitrary."""


# Of (ask, what all are given, their states, dice): the next states, and a record of each member.
StepOfAll = Callable[[Ask, Any, Any, Dice], tuple[Any, Any]]


def at_several(ask: Ask, role: str, keys: Any, points: Any, needed: Any = True) -> Any:
    """A density at points by (member, place), with one key for all of a member's."""
    xp, (members, count, size) = numpy_for(points), points.shape
    keys, needed = xp.repeat(keys, count, axis=0), xp.repeat(xp.ones(members, bool) & needed, count)
    found = ask(role, keys, points.reshape(-1, size), needed=needed)
    return found.reshape(members, count, *found.shape[1:])


class InTurn:
    """The host's loop."""

    def __init__(self, target: Target, workers: Workers) -> None:
        self.target, self.workers = target, workers
        self._blanks: dict[Hashable, Any] = {}

    def evaluate(self, costly: Costly, *items: Any, needed: Any = True) -> Any:
        count = len(jax.tree.leaves(items)[0])
        which = np.flatnonzero(np.broadcast_to(needed, count))
        if len(which) == count:
            return self._of_all(costly, items, which)
        if len(which) or costly.name not in self._blanks:
            which = which if len(which) else np.zeros(1, int)
            found = self._blanks[costly.name] = self._of_all(costly, items, which)
            return rows(found, np.minimum(np.searchsorted(which, np.arange(count)), len(which) - 1))
        return rows(self._blanks[costly.name], np.zeros(count, int))

    def _of_all(self, costly: Costly, items: Any, which: np.ndarray) -> Any:
        def wide(data: Any, *items: Any) -> Any:
            return jax.vmap(functools.partial(costly.function, data))(*items)

        program = self.target.jit(costly.name, wide if costly.is_wide else costly.function)
        pieces = np.resize(which, (-(-len(which) // _VECTOR), _VECTOR)) if costly.is_wide else which

        def run(piece: Any) -> Any:
            self.workers.advance(0)
            return jax.tree.map(np.asarray, program(self.target.data, *rows(items, piece)))

        found = self.workers.share_out(run, list(pieces))
        if costly.is_wide:
            return rows(arrays.joined(found), np.s_[: len(which)])
        return arrays.stacked(found)

    def loop(
        self,
        step: StepOfAll,
        roles: Mapping[str, Costly],
        given: Any,
        states: Any,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[Any, Any]:
        """The last states, and the records by (member, step)."""

        def ask(role: str, *items: Any, needed: Any = True) -> Any:
            return roles[role].then(self.evaluate(roles[role], *items, needed=needed))

        dice, records = HostDice(rng, len(states[0])), []
        with np.errstate(all="ignore"):
            for _ in range(steps):
                states, record = step(ask, given, states, dice)
                records.append(record)
        return states, arrays.stacked(records, axis=1)


class SideBySide:
    """The device's loop. Every host makes the same calls, and gets the whole of each result."""

    def __init__(self, target: Target, workers: Workers, width: int) -> None:
        self.target, self.workers = target, workers
        self._mesh = Mesh(np.array(workers.devices), (_MEMBERS,))
        self._width = self._filling_the_devices(width)

    def evaluate(self, costly: Costly, *items: Any, needed: Any = True) -> Any:
        def each(data: Any, _: None, items: Any) -> Any:
            return jax.vmap(functools.partial(costly.function, data))(*items)

        count = len(jax.tree.leaves(items)[0])
        pieces = np.resize(np.arange(count), (-(-count // self._width), self._width))
        found = [self._sharded(costly.name, each, None, rows(items, piece)) for piece in pieces]
        return rows(arrays.joined(found), np.s_[:count])

    def loop(
        self,
        step: StepOfAll,
        roles: Mapping[str, Costly],
        given: Any,
        states: Any,
        steps: int,
        rng: np.random.Generator,
    ) -> tuple[Any, Any]:
        def scanned(data: Any, given: Any, own: tuple[Any, Array]) -> Any:
            def ask(role: str, *items: Any, needed: Any = True) -> Any:
                costly = roles[role]
                return costly.then(jax.vmap(functools.partial(costly.function, data))(*items))

            states, records = jax.lax.scan(
                lambda states, keys: step(ask, given, states, DeviceDice(keys)),
                own[0],
                own[1].swapaxes(0, 1),
            )
            return states, jax.tree.map(lambda x: x.swapaxes(0, 1), records)

        count = len(states[0])
        padded = np.resize(np.arange(count), self._filling_the_devices(count))
        own = rows((states, key_data(rng, count, steps)), padded)
        name = step, *(costly.name for costly in roles.values())
        return rows(self._sharded(name, scanned, given, own), np.s_[:count])

    def _filling_the_devices(self, count: int) -> int:
        return -(-count // self._mesh.size) * self._mesh.size

    def _sharded(self, name: Hashable, task: Callable[..., Any], given: Any, own: Any) -> Any:
        whole, split = PartitionSpec(), PartitionSpec(_MEMBERS)

        def program(data: Any, given: Any, own: Any) -> Any:
            layout: Any = {
                "in_specs": (whole, whole, split),
                "out_specs": split,
                "check_vma": False,
            }
            found = jax.shard_map(task, mesh=self._mesh, **layout)(data, given, own)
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
