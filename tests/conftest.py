import os
import sys

import jax
import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The notebooks take longest, and at the end they would leave the other workers idle."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")


@pytest.fixture(scope="session", autouse=True)
def _shared_compilations(tmp_path_factory):
    """Compiling is most of the suite's time, so its workers and subprocesses share the results."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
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
