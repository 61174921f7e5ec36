import jax
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
