"""The Kalman filter of `statsmodels`, keeping no history.

By default it stops updating covariances once they settle, which is left on.
"""

import numpy as np
from serving import Run, serve
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter


def kalman(observations: list, **matrices: list) -> Run:
    step, shocks, loadings, errors = (
        np.array(matrices[name]) for name in ("step", "shocks", "loadings", "errors")
    )
    model = KalmanFilter(
        *loadings.shape,
        design=loadings,
        obs_cov=errors,
        transition=step,
        selection=np.eye(len(step)),
        state_cov=shocks,
    )
    model.bind(np.array(observations))
    # Its first state is that of the first observation, and ours is one period earlier.
    model.initialize_known(np.zeros(len(step)), step @ step.T + shocks)
    return lambda _: float(model.loglike())


serve("statsmodels", kalman)
