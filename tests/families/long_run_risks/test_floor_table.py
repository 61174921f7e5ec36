import functools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import POINT_A, POINT_B, TABLE_1, TWO_VARIANCES
from scipy import stats

import pmcmc
from pmcmc.families.long_run_risks.equations.bounded import State, bounded_yields
from pmcmc.families.long_run_risks.equations.bounded_model import BoundedLongRunRisks
from pmcmc.families.long_run_risks.equations.floor_table import _normal_floor

pytestmark = pytest.mark.usefixtures("float64")

COLUMNS = ("y1m", "y2m", "y3m", "y6m", "y1y", "y2y", "y3y", "y5y", "y7y", "y10y")
ECONOMIES = {
    "table 1": TABLE_1,
    "ridge": TABLE_1 | POINT_A,
    "low psi": TABLE_1 | POINT_B,
    "constant variance": TABLE_1 | {"vol_nu": 0.0},
    "two variances": TWO_VARIANCES,
    "branger-zlb": {n: x for n, x in pmcmc.load("branger-zlb").values.items() if n in TABLE_1},
}


@functools.partial(jax.jit, static_argnames="columns")
def fast(values, x, nu, columns=COLUMNS):
    model = BoundedLongRunRisks(values | {f"error_{name}": 1.0 for name in columns}, columns)
    return model.yields(list(x), list(nu)), model.shadow


def gap_to_reference(values, x, nu, **columns):
    found, model = fast(values, x, nu, **columns)
    state = State(x / 1200, nu * model.economy.nu_mean)
    exact = bounded_yields(
        model.economy, model.equilibrium, state, values["bound"], max(model.months)
    )
    return np.abs(found - exact[np.array(model.months) - 1]).max()


@pytest.mark.parametrize("name", ECONOMIES)
@settings(max_examples=8)
@given(
    rate=st.floats(-12, 6), tilt=st.floats(-4, 4), nu=st.floats(0.05, 30), bound=st.floats(-1, 1)
)
def test_the_table_is_within_a_quarter_of_a_basis_point_of_fourier_inversion(
    name, rate, tilt, nu, bound
):
    values = ECONOMIES[name]
    x = np.array([tilt, rate - tilt / values["psi"] - 3.5])
    variances = np.array([nu / 10 if name == "two variances" else 1.0, nu])
    assert gap_to_reference(values | {"bound": bound}, x, variances) < 0.0025


def test_the_table_serves_thirty_years():
    x, columns = np.array([-3.0, -3.0]), ("y3m", "y20y", "y30y")
    assert gap_to_reference(TABLE_1 | {"bound": 0.0}, x, np.ones(2), columns=columns) < 0.0025


@given(x=st.tuples(*[st.floats(-1e4, 1e4)] * 2), nu=st.floats(0, 1e5), bound=st.floats(-5, 5))
def test_no_state_puts_a_yield_below_the_bound_or_its_shadow(x, nu, bound):
    state = np.array(x), np.array([1.0, nu])
    found, model = fast(TABLE_1 | {"bound": bound}, *state)
    assert np.all(found >= np.maximum(model.yields.at(*state), bound) - 1e-9)


def test_far_from_the_bound_a_yield_is_its_shadow_or_the_bound():
    above, model = fast(TABLE_1 | {"bound": -200.0}, np.zeros(2), np.ones(2))
    np.testing.assert_allclose(above, model.yields.at(np.zeros(2), np.ones(2)), atol=1e-5)
    below, _ = fast(TABLE_1 | {"bound": 0.25}, np.full(2, -200.0), np.ones(2))
    np.testing.assert_allclose(below, 0.25, atol=0.0025)


def test_the_guides_floor_is_a_normal_put_with_its_slopes():
    forward, spread = np.linspace(-9, 9, 361), np.full(361, 1.5)
    exact = spread * stats.norm.pdf(forward / spread) - forward * stats.norm.cdf(-forward / spread)
    np.testing.assert_allclose(_normal_floor(forward, spread), exact, atol=0.002 * 1.5)
    change = np.ones(361), np.full(361, 0.3)
    exact = 0.3 * stats.norm.pdf(forward / spread) - stats.norm.cdf(-forward / spread)
    slopes = jax.jvp(_normal_floor, (forward, spread), change)[1]
    np.testing.assert_allclose(slopes, exact, atol=0.005)
