"""Models with published answers, each exactly as its source states it."""

from typing import Annotated

import jax
import jax.numpy as jnp
import numpyro
from jax import Array
from jax.scipy.stats import norm
from numpyro import distributions as dist
from numpyro.distributions import constraints

import pmcmc


class LaubachWilliams(pmcmc.LinearGaussianModel):
    """The New York Fed's third stage. The state is y*, g and z, each with two lags."""

    a: Array
    b_3: float
    c: float
    errors: Array
    shocks: Array
    first: Array
    scale: float = pmcmc.covariate()
    output_known: float = pmcmc.covariate()
    inflation_known: float = pmcmc.covariate()

    def initial(self):
        matrix, variances, _ = self.transition()
        return pmcmc.Initial(self.first, 0.2 * matrix @ matrix.T + jnp.diag(variances))

    def transition(self):
        x = jnp.eye(9)
        matrix = jnp.array([x[0] + x[3], x[0], x[1], x[3], x[3], x[4], x[6], x[6], x[7]])
        return pmcmc.Transition(matrix, self.shocks**2 @ x[::3])

    def observation(self):
        x, a = jnp.eye(9), self.a
        rates = 4 * self.c * (x[4] + x[5]) + x[7] + x[8]
        rows = [x[0] - a[0] * x[1] - a[1] * x[2] - a[2] / 2 * rates, -self.b_3 * x[1]]
        known = [self.output_known, self.inflation_known]
        return pmcmc.Observation(jnp.array(rows), (self.scale * self.errors) ** 2, known)

    @pmcmc.output
    def r_star(self, state):
        return 4 * self.c * state[3] + state[6]


class Sterling(pmcmc.StateSpaceModel):
    mu: float
    phi: float
    sigma: float

    observed = "sterling_return"

    def initial(self):
        return dist.Normal(self.mu, self.sigma / jnp.sqrt(1 - self.phi**2))

    def transition(self, state):
        return dist.Normal(self.mu + self.phi * (state - self.mu), self.sigma)

    def observation(self, state):
        return dist.Normal(0, jnp.exp(state / 2))


def sterling_priors():
    numpyro.deterministic("beta", jnp.exp(numpyro.sample("mu", dist.Normal(0, 10**0.5)) / 2))
    numpyro.deterministic("phi", 2 * numpyro.sample("half", dist.Beta(20, 1.5)) - 1)
    numpyro.deterministic("sigma", numpyro.sample("square", dist.InverseGamma(2.5, 0.025)) ** 0.5)


class _Stateless(pmcmc.LinearGaussianModel):
    def initial(self):
        return pmcmc.Initial(0, 0)

    def transition(self):
        return pmcmc.Transition(0, 0)


class Autoregression(_Stateless):
    alpha: float
    beta: Annotated[Array, pmcmc.Dims(lag=range(1, 6))]
    sigma: float
    lag_1: float = pmcmc.covariate()
    lag_2: float = pmcmc.covariate()
    lag_3: float = pmcmc.covariate()
    lag_4: float = pmcmc.covariate()
    lag_5: float = pmcmc.covariate()

    def observation(self):
        lags = jnp.array([self.lag_1, self.lag_2, self.lag_3, self.lag_4, self.lag_5])
        return pmcmc.Observation(0, self.sigma**2, self.alpha + self.beta @ lags)


class Arma(_Stateless):
    mu: float
    phi: float
    theta: float
    sigma: float
    lag_1: float = pmcmc.covariate()
    is_first: float = pmcmc.covariate()

    def transition(self):
        return pmcmc.Transition(0, self.sigma**2)

    def observation(self):
        before = jnp.where(self.is_first, self.mu, self.lag_1)
        return pmcmc.Observation(1, 0, self.mu + self.phi * before, self.theta)


class Garch(_Stateless):
    mu: float
    # It is given the last value, and keeps the variance that follows.
    lag_1: float = pmcmc.covariate()

    def __init__(self, mu, alpha0, alpha1, beta1, *, lag_1):
        def step(variance, before):
            return (later := alpha0 + alpha1 * (before - mu) ** 2 + beta1 * variance), later

        self.mu, self.lag_1 = mu, jnp.append(0.25, jax.lax.scan(step, 0.25, lag_1[1:])[1])

    def observation(self):
        return pmcmc.Observation(0, self.lag_1, self.mu)


def garch_priors():
    numpyro.sample("mu", dist.ImproperUniform(constraints.real, (), ()))
    numpyro.sample("alpha0", dist.ImproperUniform(constraints.positive, (), ()))
    # Together these two are flat on their triangle.
    numpyro.sample("beta1", dist.Uniform(0, 1 - numpyro.sample("alpha1", dist.Beta(1, 2))))


class HiddenMarkov(pmcmc.StateSpaceModel):
    theta1: Annotated[Array, pmcmc.Dims(state=[1, 2])]
    theta2: Annotated[Array, pmcmc.Dims(state=[1, 2])]
    mu: Annotated[Array, pmcmc.Dims(state=[1, 2])]
    is_first: float = pmcmc.covariate()

    def initial(self):
        return dist.Categorical(jnp.full(2, 0.5))

    def transition(self, state):
        row = jnp.where(state == 0, self.theta1, self.theta2)
        return dist.Categorical(jnp.where(self.is_first, 0.5, row))

    def observation(self, state):
        return dist.Normal(self.mu[state], 1)


def hidden_markov_priors():
    for row in ("theta1", "theta2"):
        numpyro.sample(row, dist.Dirichlet(jnp.ones(2)))
    mu = numpyro.sample("mu", dist.ImproperUniform(constraints.positive_ordered_vector, (), (2,)))
    numpyro.factor("of_mu", dist.Normal(jnp.array([3.0, 10.0]), 1).log_prob(mu).sum())


class LotkaVolterra(_Stateless):
    """Of the logs of the pelts, a row a year."""

    theta: Annotated[Array, pmcmc.Dims(rate=[1, 2, 3, 4])]
    z_init: Annotated[Array, pmcmc.Dims(species=[1, 2])]
    sigma: Annotated[Array, pmcmc.Dims(species=[1, 2])]
    # It is given the time since the start, and keeps the solution.
    since: float = pmcmc.covariate()

    def __init__(self, theta, z_init, sigma, *, since):
        def slope(z):
            return jnp.array([1, -1]) * (theta[::2] - theta[1::2] * jnp.exp(z[::-1]))

        def runge_kutta(z, _):
            k1 = slope(z)
            k3 = slope(z + (k2 := slope(z + k1 / 16)) / 16)
            return z + (k1 + 2 * k2 + 2 * k3 + slope(z + k3 / 8)) / 48, z

        self.theta, self.z_init, self.sigma = theta, z_init, sigma
        self.since = jax.lax.scan(runge_kutta, jnp.log(z_init), length=8 * len(since))[1][::8]

    def observation(self):
        return pmcmc.Observation([0, 0], self.sigma**2, self.since)


class Measles(pmcmc.StateSpaceModel):
    """He, Ionides and King (2010). The state is S, E, I, the recoveries, and the time."""

    mu: float
    sigma: float
    gamma: float
    rho: float
    R0: float
    amplitude: float
    alpha: float
    iota: float
    cohort: float
    psi: float
    sigmaSE: float
    first: Array
    # Rows of years, population and births.
    demography: Array

    observed = "cases"

    def initial(self):
        return dist.Delta(self.first)

    def transition(self, state):
        return pmcmc.euler(self.a_day_later, state.at[3].set(0), 7 / 365.25, step=1 / 365.25)

    def a_day_later(self, state, dt):
        people, births = (jnp.interp(state[4], self.demography[0], x) for x in self.demography[1:])
        day = 365.25 * (state[4] % 1)
        in_term = (jnp.array([7, 115, 252, 308]) <= day) & (day <= jnp.array([100, 199, 300, 356]))
        season = 1 + self.amplitude * jnp.where(in_term.any(), 0.2411 / 0.7589, -1)
        beta = self.R0 * season * -jnp.expm1(-(self.gamma + self.mu) * dt) / dt
        enters = jnp.abs(state[4] % 1 - 251 / 365) < dt / 2

        def draw(key):
            keys = jax.random.split(key, 4)
            noise = dist.Gamma(dt / self.sigmaSE**2, self.sigmaSE**-2).sample(keys[0])
            force = beta * (state[2] + self.iota) ** self.alpha / people * noise / dt
            born = dist.Poisson(births * ((1 - self.cohort) * dt + self.cohort * enters))
            rates = jnp.array([force, self.sigma, self.gamma])
            left = dist.Binomial(state[:3], -jnp.expm1(-(rates + self.mu) * dt)).sample(keys[1])
            moved = dist.Binomial(left, rates / (rates + self.mu)).sample(keys[2])
            gained = jnp.array([born.sample(keys[3]), *moved, dt])
            return state + gained - jnp.pad(left, (0, 2))

        return pmcmc.Simulated(draw)

    def log_density(self, state, value):
        mean = self.rho * state[3]
        sd = jnp.sqrt(mean * (1 - self.rho + self.psi**2 * mean)) + 1e-18
        below = jnp.where(value > 0, norm.cdf(value - 0.5, mean, sd), 0)
        return jnp.log(norm.cdf(value + 0.5, mean, sd) - below + 1e-18)
