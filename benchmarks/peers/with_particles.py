"""The `particles` library, with its own stochastic-volatility model."""

import numpy as np
from particles import SMC, distributions, mcmc, state_space_models
from serving import Run, serve

NAMES = {"mean": "mu", "persistence": "rho", "shock": "sigma"}
# As in priors/stochastic-volatility.toml.
PRIOR = {
    "mu": distributions.Normal(0, 5),
    "rho": distributions.Beta(10, 1.5),
    "sigma": distributions.Gamma(2, 1 / 0.15),
}


def bootstrap(returns: list[float], values: dict[str, float], particles: int) -> Run:
    model = state_space_models.StochVol(**{NAMES[name]: x for name, x in values.items()})

    def run(seed: int) -> float:
        np.random.seed(seed)
        fk = state_space_models.Bootstrap(model, returns)
        smc = SMC(fk=fk, N=particles, resampling="systematic", ESSrmin=1, collect="off")
        smc.run()
        return smc.logLt

    return run


def posterior(returns: list[float], steps: int) -> Run:
    """One chain of adaptive PMMH at the defaults, less its first fifth."""

    def run(seed: int) -> dict[str, list[float]]:
        np.random.seed(seed)
        prior = distributions.StructDist(PRIOR)
        chain = mcmc.PMMH(
            ssm_cls=state_space_models.StochVol, prior=prior, data=returns, niter=steps
        )
        chain.run()
        kept = chain.chain.theta[steps // 5 :]
        return {ours: kept[theirs].tolist() for ours, theirs in NAMES.items()}

    return run


serve("particles", bootstrap, posterior)
