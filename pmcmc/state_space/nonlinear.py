"""Models with no exact filter: any at all, and those that are linear but for one term."""

import abc
from typing import Any

from jax import Array
from numpyro.distributions import Distribution

from pmcmc.state_space.linear import ConditionallyLinearModel
from pmcmc.state_space.model import Model


class StateSpaceModel(Model):
    """A Markov state, and an observation of it in each period, as NumPyro distributions."""

    @abc.abstractmethod
    def initial(self) -> Distribution:
        """Of the state one period before the first observation."""

    @abc.abstractmethod
    def transition(self, state: Any) -> Distribution: ...

    @abc.abstractmethod
    def observation(self, state: Any) -> Distribution: ...


class NearlyLinearModel(Model):
    """A conditionally linear model, with a smooth function added to its observations' mean.

    The linear part's observation must take the regime through `regime_matrix` alone.
    """

    @abc.abstractmethod
    def linear_part(self) -> ConditionallyLinearModel: ...

    @abc.abstractmethod
    def nonlinear_part(self, state: list[Array], regime: list[Array]) -> list[Any]:
        """An entry for each series, from the elements of x[t] and s[t]; 0 where it is linear."""
