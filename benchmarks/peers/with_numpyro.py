"""NumPyro's NUTS, on the parameters and all the states at once."""

import jax
import jax.numpy as jnp
import numpyro
from numpyro.distributions import HalfNormal, Normal, Uniform
from numpyro.infer import MCMC, NUTS
from serving import Run, serve

numpyro.enable_x64()


def posterior(returns: list[float], mean_sd: float, shock_sd: float) -> Run:
    """Four chains of 1,000 draws, each after 1,000 of warm-up."""

    def model(data: jax.Array) -> None:
        mean = numpyro.sample("mean", Normal(0, mean_sd))
        persistence = numpyro.sample("persistence", Uniform(-1, 1))
        shock = numpyro.sample("shock", HalfNormal(shock_sd))
        # Non-centred: the unknowns are the standardised shocks, and the states follow from them.
        moves = shock * numpyro.sample("noise", Normal().expand(data.shape).to_event(1))
        moves = moves.at[0].divide(jnp.sqrt(1 - persistence**2))
        _, gaps = jax.lax.scan(lambda gap, move: (persistence * gap + move,) * 2, 0.0, moves)
        numpyro.sample("returns", Normal(0, jnp.exp((mean + gaps) / 2)).to_event(1), obs=data)

    def run(seed: int) -> dict[str, list]:
        sampler = MCMC(
            NUTS(model),
            num_warmup=1000,
            num_samples=1000,
            num_chains=4,
            chain_method="sequential",
            progress_bar=False,
        )
        sampler.run(jax.random.key(seed), jnp.array(returns))
        if count := int(sampler.get_extra_fields()["diverging"].sum()):
            print(f"NUTS diverged in {count} draws.")
        draws = sampler.get_samples(group_by_chain=True)
        return {name: draws[name].tolist() for name in ("mean", "persistence", "shock")}

    return run


serve("numpyro", posterior)
