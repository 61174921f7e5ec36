import os
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


# These compile the larger filters or the samplers, so they are slow whole.
SLOW = """
    analysis/test_dynamics studies/test_arrays studies/test_panels studies/test_classics
    analysis/test_checks analysis/test_forecasts analysis/test_states cli/test_benchmark
    cli/test_fit cli/test_long_runs families/test_a_new_family
    families/long_run_risks/test_bounded families/long_run_risks/test_history
    families/long_run_risks/test_long_run families/long_run_risks/test_premia_and_lift_off
    families/shadow_rate/test_shadow_rate_studies filters/test_against_kalman
    filters/test_flagship_likelihood filters/test_law_ranges filters/test_nonlinear
    filters/test_rao_blackwell filters/test_scales filters/test_smooth released/test_released
    reporting/test_export reporting/test_report samplers/test_exact_posterior
    samplers/test_hamiltonian samplers/test_finishing samplers/test_marginal_likelihood
    studies/test_compiling studies/test_faulty_laws studies/test_maximum_likelihood
    studies/test_updating families/shadow_rate/test_scenarios
    studies/test_memory studies/test_own_models studies/test_replacing test_notebooks
"""
# At the end, these would leave the other workers idle.
LONGEST = ("test_notebooks.py", "test_docs.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow = {(Path(__file__).parent / f"{name}.py").resolve(strict=True) for name in SLOW.split()}
    for item in items:
        if item.path.resolve() in slow or item.get_closest_marker("lengthy"):
            item.add_marker("slow")
    items.sort(key=lambda item: item.path.name not in LONGEST)


@pytest.fixture(scope="session", autouse=True)
def _shared_compilations(tmp_path_factory):
    """Compiling is most of the suite's time, so its workers and subprocesses share the results."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR", folder)
    for name, value in [
        ("compilation_cache_dir", str(folder)),
        ("persistent_cache_min_compile_time_secs", 0.1),
    ]:
        jax.config.update(f"jax_{name}", value)
        os.environ[f"JAX_{name.upper()}"] = str(value)


@pytest.fixture(autouse=True)
def _no_figures_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def float64():
    """For tests below the public functions, which switch 64-bit JAX on for themselves."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def run_command(capsys):
    """Run `pmcmc ...` in this process, for its exit code, standard output and standard error."""
    from pmcmc.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run
