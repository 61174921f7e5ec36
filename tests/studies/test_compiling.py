import os
import re

import jax
import numpy as np
import pytest

import pmcmc
from pmcmc._support import compiling, disk_cache
from pmcmc._support.disk_cache import cached_on_disk
from pmcmc._support.precision import in_float64
from pmcmc.samplers.engine import Engine
from pmcmc.samplers.learning import Learnt
from pmcmc.samplers.metropolis import Hamiltonian, Metropolis
from pmcmc.samplers.target import as_key
from pmcmc.samplers.workers import Silent, Workers
from pmcmc.studies import likelihood

pytestmark = pytest.mark.usefixtures("float64")


class Lowered(Exception):
    pass


def program_text(monkeypatch, study, platform):
    """Of the batched loop of sampler steps, exactly as a run would compile it."""
    target = likelihood.target(study, likelihood.choose(study))
    jit = jax.jit

    def stop_at_lowering(function, **options):
        if getattr(function, "__name__", "") != "program":
            return jit(function, **options)

        def lower(*given):
            raise Lowered(
                jit(function).trace(*given).lower(lowering_platforms=(platform,)).as_text()
            )

        return lower

    glides = study.family.sampler is None and target.is_guide_smooth
    engine, rng = Engine(target, 8, Workers(Silent()), 4, glides), np.random.default_rng(0)
    learnt = Learnt.around(np.zeros(engine.size), 1.0)
    kernel = (Hamiltonian if glides else Metropolis)(engine, learnt)
    states = kernel.start(np.zeros((4, engine.size)), rng)
    with monkeypatch.context() as patch:
        patch.setattr(compiling.jax, "jit", stop_at_lowering)
        with pytest.raises(Lowered) as stop:
            kernel.advance(0, kernel.form[0], states, rng)
    return str(stop.value)


@pytest.mark.parametrize(
    "name",
    [
        "stochastic-volatility",
        "branger",
        *(
            pytest.param(x, marks=pytest.mark.slow)
            for x in ("branger-zlb", "kortela", "local-level")
        ),
    ],
)
def test_the_sampler_lowers_for_cuda_with_no_call_to_the_host(name, monkeypatch):
    text = program_text(monkeypatch, pmcmc.load(name), "cuda")
    assert "stablehlo.while" in text
    assert not re.search(r"callback|lapack|stablehlo\.(send|recv|infeed|outfeed)", text)


def test_new_data_priors_and_fixed_values_make_the_same_program(monkeypatch):
    def study(scale, **prior):
        data = scale * pmcmc.load("local-level").data
        priors = {"shock": {"family": "gamma", "shape": 2 * scale, "scale": 20, **prior}}
        return pmcmc.load("local-level", data=data, priors=priors, values={"initial_sd": scale})

    shorter = pmcmc.load("local-level", data=study(1).data[:50])
    studies = study(1), study(3, family="inverse_gamma", upper=90), shorter
    first, second, third = (program_text(monkeypatch, each, "cpu") for each in studies)
    assert first == second != third


def test_hidden_arguments_give_what_constants_give():
    priors = {"shock": {"family": "normal", "mean": 30, "sd": 9, "lower": 1, "upper": 90}}
    study = pmcmc.load("local-level", priors=priors, values={"initial_sd": 70})
    target = likelihood.target(study, likelihood.choose(study))
    point = target.space.unconstrain({"shock": np.float64(40), "noise": np.float64(110)})

    def log_density(point):
        return target.log_density(as_key(np.zeros(2, np.uint32)), point, target.data, 0)

    assert target.jit("test", log_density)(point) == pytest.approx(jax.jit(log_density)(point))


@pytest.fixture
def no_cache_of_the_users(monkeypatch, tmp_path):
    theirs = jax.config.values["jax_compilation_cache_dir"]
    monkeypatch.setenv("PMCMC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(disk_cache, "_LEAST_SECONDS", 0)
    disk_cache._configure({"jax_compilation_cache_dir": None})
    yield tmp_path / "cache"
    disk_cache._configure({"jax_compilation_cache_dir": theirs})


def test_a_second_call_reads_the_disk_and_settings_are_put_back(no_cache_of_the_users):
    events, before = [], dict(jax.config.values)
    jax.monitoring.register_event_listener(listen := lambda event, **_: events.append(event))
    try:
        results = []
        for shock in (30, 50):
            events.clear()
            results.append(
                pmcmc.loglik(pmcmc.load("local-level", values={"shock": shock}), repeats=1)
            )
            missed = [event for event in events if event.endswith("cache_misses")]
            assert bool(missed) == (shock == 30)
    finally:
        jax.monitoring.unregister_event_listener(listen)
    assert results[0]["mean"] != results[1]["mean"]
    assert any(no_cache_of_the_users.glob("compiled/*/*-cache"))
    assert dict(jax.config.values) == before


def test_a_cache_that_cannot_be_made_is_done_without(no_cache_of_the_users):
    no_cache_of_the_users.write_text("a file, where the folder should be")
    with cached_on_disk:
        assert not jax.config.values["jax_compilation_cache_dir"]


def test_a_users_own_cache_is_left_alone():
    theirs = jax.config.values["jax_compilation_cache_dir"]
    with cached_on_disk:
        assert theirs
        assert jax.config.values["jax_compilation_cache_dir"] == theirs


@pytest.mark.filterwarnings("error")
def test_a_truncated_entry_is_written_again(no_cache_of_the_users):
    def compute():
        with cached_on_disk:
            return jax.jit(lambda x: 3 * x + 1)(np.arange(7.0))[2]

    compute(), compute()
    (entry,) = no_cache_of_the_users.glob("compiled/*/*lambda*-cache")
    for size in (entry.stat().st_size // 2, 0):
        os.truncate(entry, size)
        assert compute() == 7
        assert entry.stat().st_size > size
    written = entry.stat().st_mtime_ns
    assert (compute(), entry.stat().st_mtime_ns) == (7, written)


def test_batches_of_linear_algebra_run_on_all_cores_at_once():
    """Left to JAX, these would each wait for a thread that another holds."""
    matrices = np.eye(20) + np.full((400, 1, 1), 0.5)
    run = jax.jit(lambda x: jax.numpy.linalg.inv(jax.numpy.linalg.cholesky(x)))
    assert "while" in in_float64(lambda: run.lower(matrices).as_text())()
    found = Workers().map(lambda _: np.asarray(run(matrices)), range(40))
    np.testing.assert_allclose(found[-1], np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-12)
    assert "while" not in jax.jit(jax.numpy.linalg.cholesky).lower(matrices).as_text()
    assert pmcmc.load("small-new-keynesian").cores is None
