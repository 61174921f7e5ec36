"""Linear Gaussian models, and those that are so given a path of regimes.

A matrix is an array or nested lists, or a number if it has one entry. A covariance may be given by
its diagonal. A plain 0 or 1 is known when the filter is compiled, and costs nothing when it runs.
"""

import abc
from typing import Any, NamedTuple

from jax import Array
from numpyro.distributions import Distribution

from pmcmc.state_space.model import Model


class Initial(NamedTuple):
    """x[0] ~ Normal(mean, covariance), one period before the first observation."""

    mean: Any
    covariance: Any


class Transition(NamedTuple):
    """x[t] ~ Normal(offset + matrix x[t-1], covariance)."""

    matrix: Any
    covariance: Any
    offset: Any = None


class Observation(NamedTuple):
    """y[t] ~ Normal(offset + matrix x[t] + lagged x[t-1] + regime_matrix s[t], covariance).

    A regime s that only shifts the mean is best stated through `regime_matrix`: the filter can
    then collapse many series to a few, once, for all particles.
    """

    matrix: Any
    covariance: Any
    offset: Any = None
    lagged: Any = None
    regime_matrix: Any = None


class LinearGaussianModel(Model):
    """A model whose likelihood the Kalman filter gives exactly."""

    @abc.abstractmethod
    def initial(self) -> Initial: ...

    @abc.abstractmethod
    def transition(self) -> Transition: ...

    @abc.abstractmethod
    def observation(self) -> Observation: ...


class ConditionallyLinearModel(Model):
    """A Markov regime s, scalar or vector, and a state x that is linear Gaussian given s."""

    @abc.abstractmethod
    def initial_regime(self) -> Distribution: ...

    @abc.abstractmethod
    def regime_transition(self, previous: Array) -> Distribution: ...

    @abc.abstractmethod
    def initial(self, regime: Array) -> Initial: ...

    @abc.abstractmethod
    def transition(self, previous: Array, regime: Array) -> Transition: ...

    @abc.abstractmethod
    def observation(self, regime: Array) -> Observation: ...
