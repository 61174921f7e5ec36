"""BlackJAX's No-U-Turn sampler, for a likelihood that has no noise and has a gradient."""

from collections.abc import Callable
from typing import Any, NamedTuple

import blackjax
import jax
import numpy as np
from blackjax.mcmc.hmc import HMCState
from jax import Array

from pmcmc._support.errors import InputError
from pmcmc.samplers import inside
from pmcmc.samplers.chains import Kernel, Tuning
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.target import HostOrDevice

_ADAPTATION_STEPS, _ACCEPTANCE = 600, 0.9


class _State(NamedTuple):
    chain: HMCState
    step_size: HostOrDevice
    inverse_mass: HostOrDevice


class Nuts(Kernel):
    settling_blocks = 1

    def __init__(self, engine: Engine) -> None:
        self.engine, self._target = engine, engine.target
        self.form = {}, _State(HMCState(0, 0, 0), 0, 0)

    def start(self, positions: np.ndarray, rng: np.random.Generator) -> _State:
        def adapted(data: Any, key: Array, point: Array) -> _State:
            adaptation = blackjax.window_adaptation(
                blackjax.nuts, self._log_density(data), False, target_acceptance_rate=_ACCEPTANCE
            )
            (chain, found), _ = adaptation.run(key, point, _ADAPTATION_STEPS)  # type: ignore[call-arg]
            return _State(chain, found["step_size"], found["inverse_mass_matrix"])

        try:
            state = inside.for_each(self.engine, "nuts adaptation", adapted, rng, positions)
            if np.isfinite(state.chain.logdensity_grad).all():
                return state
            cause = "is not finite"
        except (ValueError, NotImplementedError) as error:
            cause = f"cannot be taken ({str(error).splitlines()[0]})"
        raise InputError(
            f"The likelihood's gradient {cause}, and NUTS needs it. Use --sampler pmmh."
        )

    def advance(
        self, team: int, tuning: Tuning, states: _State, rng: np.random.Generator
    ) -> tuple[_State, Step]:
        return inside.block(self, "nuts", self._step, None, states, rng)

    def _log_density(self, data: Any) -> Callable[[Array], Array]:
        return lambda point: self._target.log_density(jax.random.key(0), point, data, 0)

    def _step(self, data: Any, _: None, state: _State, key: Array) -> tuple[_State, Step]:
        sampler = blackjax.nuts(self._log_density(data), state.step_size, state.inverse_mass)
        chain, info = sampler.step(key, state.chain)
        moved = (chain.position != state.chain.position).any()
        step = Step(*chain[:2], moved, info.acceptance_rate, chain.logdensity)  # type: ignore[call-arg]
        return state._replace(chain=chain), step._replace(diverging=info.is_divergent)
