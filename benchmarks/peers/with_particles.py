"""The `particles` library, with its own stochastic-volatility model."""

import numpy as np
from particles import SMC, distributions, mcmc, state_space_models
from serving import Run, serve

NAMES = {"mean": "mu", "persistence": "rho", "shock": "sigma"}
# The log-likelihood's standard deviation is then about 0.55. The usual advice is 1, which takes a
# quarter as many, but most of a step's time is overhead, so fewer would save little.
PARTICLES = 500


def bootstrap(returns: list[float], values: dict[str, float], particles: int) -> Run:
    model = state_space_models.StochVol(**{NAMES[name]: x for name, x in values.items()})

    def run(seed: int) -> float:
        np.random.seed(seed)
        fk = state_space_models.Bootstrap(model, returns)
        smc = SMC(fk=fk, N=particles, resampling="systematic", ESSrmin=1, collect="off")
        smc.run()
        return smc.logLt

    return run


def posterior(returns: list[float], mean_sd: float, shock_sd: float, steps: int) -> Run:
    """Two chains of PMMH, whose first tenth adapts the proposal and is dropped.

    By default a chain would start at a draw from the prior, with steps of size 1, and take
    thousands to settle. These start about a rough guess, with steps to suit. The adaptation
    remembers only the last hundred steps or so, and if left on it biases the posterior.
    """
    prior = distributions.StructDist(
        {
            "mu": distributions.Normal(0, mean_sd),
            "rho": distributions.Uniform(-1, 1),
            "sigma": distributions.TruncNormal(0, shock_sd, 0, np.inf),
        }
    )
    guess, spread = np.array([np.log(np.var(returns)), 0.9, 0.3]), np.array([0.3, 0.03, 0.1])

    def chain(start: np.ndarray, length: int, covariance: np.ndarray, adaptive: bool) -> np.ndarray:
        sampler = mcmc.PMMH(
            ssm_cls=state_space_models.StochVol,
            prior=prior,
            data=returns,
            Nx=PARTICLES,
            niter=length,
            theta0=np.array([tuple(start)], prior.dtype),
            adaptive=adaptive,
            rw_cov=covariance,
        )
        sampler.run()
        return np.column_stack([sampler.chain.theta[name] for name in NAMES.values()])

    def run(seed: int) -> dict[str, list]:
        np.random.seed(seed)
        starts, burn_in = guess + spread * np.random.uniform(-2, 2, (2, 3)), steps // 10
        pilots = np.array([chain(x, burn_in, np.diag(spread**2), adaptive=True) for x in starts])
        covariance = 2.38**2 / 3 * np.cov(pilots[:, burn_in // 4 :].reshape(-1, 3).T)
        kept = [chain(x, steps - burn_in, covariance, adaptive=False) for x in pilots[:, -1]]
        return dict(zip(NAMES, np.moveaxis(kept, -1, 0).tolist(), strict=True))

    return run


serve("particles", bootstrap, posterior)
