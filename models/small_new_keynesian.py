import jax
import jax.numpy as jnp
from jax import Array

import pmcmc


class SmallNewKeynesian(pmcmc.LinearGaussianModel):
    """The three equations of An and Schorfheide (2007), as in Herbst and Schorfheide (2019)."""

    tau: float
    kappa: float
    psi_1: float
    psi_2: float
    real_rate: float
    target: float
    trend: float
    persistences: Array
    shocks: Array
    error_variances: Array

    state_names = ("output", "prices", "rate", "demand", "technology")

    def solution(self) -> tuple[Array, Array]:
        """Of `before` x[t-1] + `now` x[t] + `ahead` E x[t+1] + shocks = 0, by cyclic reduction."""
        (y, pi, r, g, z), none = jnp.eye(5), jnp.zeros(5)
        beta, (rho_r, rho_g, rho_z) = 1 / (1 + self.real_rate / 400), self.persistences
        rule = (1 - rho_r) * (self.psi_1 * pi + self.psi_2 * (y - g))
        before = jnp.array([none, none, rho_r * r, rho_g * g, rho_z * z])
        now = jnp.array([g - y - r / self.tau, self.kappa * (y - g) - pi, rule - r, -g, -z])
        ahead = jnp.array([y - g + (pi + z) / self.tau, beta * pi, none, none, none])

        def halved(_: int, parts: tuple[Array, ...]) -> tuple[Array, ...]:
            a, b, c, whole = parts
            back, forth = jnp.hsplit(jnp.linalg.solve(b, jnp.hstack([a, c])), 2)
            return -a @ back, b - a @ forth - c @ back, -c @ forth, whole - c @ back

        inverse = -jnp.linalg.inv(jax.lax.fori_loop(0, 10, halved, (before, now, ahead, now))[3])
        return inverse @ before, inverse[:, 2:] * self.shocks

    def initial(self) -> pmcmc.Initial:
        return pmcmc.stationary(self.transition())

    def transition(self) -> pmcmc.Transition:
        matrix, impact = self.solution()
        return pmcmc.Transition(matrix, impact @ impact.T)

    def observation(self) -> pmcmc.Observation:
        (y, pi, r, _, z), none = jnp.eye(5), jnp.zeros(5)
        means = [self.trend, self.target, self.target + self.real_rate + 4 * self.trend]
        now, before = jnp.array([y + z, 4 * pi, 4 * r]), jnp.array([-y, none, none])
        return pmcmc.Observation(now, self.error_variances, means, before)

    @pmcmc.impact
    def named_shocks(self) -> dict[str, Array]:
        return dict(zip(("policy", "demand", "technology"), self.solution()[1].T, strict=True))
