"""What every model is: an immutable set of named parameters that JAX can trace."""

import equinox as eqx
from jax.typing import ArrayLike


class Model(eqx.Module):
    """Base of all models. Annotated attributes are the parameters."""

    def is_possible(self) -> ArrayLike:
        """False where the parameters describe no model, so that the likelihood is zero."""
        return True
