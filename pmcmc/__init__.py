"""Bayesian inference in state-space models by particle MCMC.

Names load on first use, so that importing the package does not import JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

_HOMES = {
    "ConvergenceWarning": "errors",
    "FilterWarning": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "load": "studies.loading",
    "read_data": "data.understanding",
    "fetch_data": "data.public_services",
    "sample": "sampling",
    "mle": "maximum_likelihood",
    "table": "reporting.tables",
    "modes": "reporting.tables",
    "problems": "reporting.verdict",
    "summary": "reporting.summary",
    "save_run": "studies.run_folder",
    "open_run": "studies.run_folder",
    "loglik": "studies.likelihood",
    "price": "studies.pricing",
    "simulate": "studies.pricing",
    "states": "studies.states",
    "StateSpaceModel": "state_space.nonlinear",
    "NearlyLinearModel": "state_space.nonlinear",
    "LinearGaussianModel": "state_space.linear",
    "ConditionallyLinearModel": "state_space.linear",
    "Initial": "state_space.linear",
    "Transition": "state_space.linear",
    "Observation": "state_space.linear",
    "ShiftedGamma": "state_space.shifted_gamma",
    "kalman_filter": "filters.kalman",
    "rao_blackwell_filter": "filters.rao_blackwell",
    "linearised_filter": "filters.linearised",
    "bootstrap_filter": "filters.particle",
    "merge": "studies.merging",
    "predict": "checks.predictive",
    "scores": "checks.scores",
    "particles_needed": "checks.noise",
    "evidence": "checks.evidence",
    "bayes_factor": "checks.evidence",
    "calibrate": "checks.calibration",
    "covariate": "state_space.model",
    "Simulated": "state_space.nonlinear",
    "guided_filter": "filters.particle",
    "auxiliary_filter": "filters.particle",
    "extended_kalman_filter": "filters.extended_kalman",
    "kalman_smoother": "filters.kalman",
    "backward_smoother": "filters.backward",
    "analyse": "results.analysis",
    "forecast": "results.forecasting",
    "report": "reporting.report",
    "export": "reporting.export",
}
_MODULES = (
    "new_keynesian",
    "option_densities",
    "plots",
    "results",
    "term_structure",
    "uncertain_bound",
)
__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from pmcmc import (
        new_keynesian,
        option_densities,
        plots,
        results,
        term_structure,
        uncertain_bound,
    )
    from pmcmc.checks.calibration import calibrate
    from pmcmc.checks.evidence import bayes_factor, evidence
    from pmcmc.checks.noise import particles_needed
    from pmcmc.checks.predictive import predict
    from pmcmc.checks.scores import scores
    from pmcmc.data.public_services import fetch_data
    from pmcmc.data.understanding import read_data
    from pmcmc.errors import ConvergenceWarning, FilterWarning, InputError, InputWarning
    from pmcmc.filters.backward import backward_smoother
    from pmcmc.filters.extended_kalman import extended_kalman_filter
    from pmcmc.filters.kalman import kalman_filter, kalman_smoother
    from pmcmc.filters.linearised import linearised_filter
    from pmcmc.filters.particle import auxiliary_filter, bootstrap_filter, guided_filter
    from pmcmc.filters.rao_blackwell import rao_blackwell_filter
    from pmcmc.maximum_likelihood import mle
    from pmcmc.reporting.export import export
    from pmcmc.reporting.report import report
    from pmcmc.reporting.summary import summary
    from pmcmc.reporting.tables import modes, table
    from pmcmc.reporting.verdict import problems
    from pmcmc.results.analysis import analyse
    from pmcmc.results.forecasting import forecast
    from pmcmc.sampling import sample
    from pmcmc.state_space.linear import (
        ConditionallyLinearModel,
        Initial,
        LinearGaussianModel,
        Observation,
        Transition,
    )
    from pmcmc.state_space.model import covariate
    from pmcmc.state_space.nonlinear import NearlyLinearModel, Simulated, StateSpaceModel
    from pmcmc.state_space.shifted_gamma import ShiftedGamma
    from pmcmc.studies.likelihood import loglik
    from pmcmc.studies.loading import load
    from pmcmc.studies.merging import merge
    from pmcmc.studies.pricing import price, simulate
    from pmcmc.studies.run_folder import open_run, save_run
    from pmcmc.studies.states import states


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("pmcmc")
    if name in _MODULES:
        return importlib.import_module(f"pmcmc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'pmcmc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pmcmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
