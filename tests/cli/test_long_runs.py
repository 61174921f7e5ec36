"""Real processes that are killed, resumed, spread over devices and hosts, and merged."""

import os
import random
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pmcmc
from pmcmc.studies import files
from pmcmc.studies.record import record_of

DRAWS = 2000
SETTINGS = {"draws": DRAWS, "tune": 60, "starts": 4, "particles": 16}
pytestmark = pytest.mark.filterwarnings("ignore::pmcmc.ConvergenceWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    shutil.copy(
        files.shipped("models")["local-level"].with_name("stochastic_volatility.py"), folder
    )
    (folder / "mine.toml").write_text(
        'based_on = "stochastic-volatility"\nmodel = "stochastic_volatility.py"\n'
        '[data]\nend = "2017-01"\n[priors]\npersistence = 0.9'
    )
    return folder / "mine.toml"


@pytest.fixture(scope="module")
def unbroken(study):
    pmcmc.sample(study, out=study.with_name("unbroken"), progress=False, **SETTINGS)
    return study.with_name("unbroken")


@pytest.fixture
def warmed_up(unbroken, tmp_path):
    """The folder of a run that was stopped at the end of its warm-up."""
    later = shutil.ignore_patterns("draws-*", "chains.npz")
    shutil.copytree(unbroken / "checkpoint", tmp_path / "run" / "checkpoint", ignore=later)
    return tmp_path / "run"


def fit(study, folder, *more, **given):
    flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
    command = [
        sys.executable,
        "-m",
        "pmcmc",
        "fit",
        study,
        "--out",
        folder,
        *flags,
        *map(str, more),
    ]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **given
    )


def finish(process):
    try:
        err = process.communicate(timeout=600)[1]
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return process.returncode, err


def wait_for(process, folder, pattern):
    while not any(folder.glob(f"checkpoint/{pattern}")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def assert_same(first, second):
    for name in ("posterior", "sample_stats"):
        one, other = (pmcmc.open_run(folder)[name] for folder in (first, second))
        for variable in one.data_vars:
            np.testing.assert_array_equal(one[variable], other[variable])


@pytest.mark.lengthy
def test_a_run_killed_twice_at_random_moments_resumes_to_the_unbroken_one(
    study, unbroken, tmp_path, run_command
):
    folder, rng = tmp_path / "run", random.Random(0)
    for stage, more in [("search.npz", []), ("draws-*", ["--resume"])]:
        process = fit(study, folder, *more)
        wait_for(process, folder, stage)
        time.sleep(rng.uniform(0, 0.3))
        process.kill()
        assert finish(process)[0] == -signal.SIGKILL
    assert "has not finished" in run_command("summary", folder)[2]
    assert "--resume" in run_command("fit", study, "--out", folder)[2]
    assert run_command("fit", study, "--out", folder, "--resume")[0] == 0
    assert_same(folder, unbroken)


def test_one_process_holds_the_folder_and_ctrl_c_says_how_to_go_on(study, warmed_up, run_command):
    def with_ctrl_c():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    process = fit(study, warmed_up, "--resume", "--draws", 4_000_000, preexec_fn=with_ctrl_c)
    try:
        wait_for(process, warmed_up, "draws-*")
        for flag in ("--resume", "--overwrite"):
            code, _, err = run_command("fit", study, "--out", warmed_up, flag)
            assert (code, "Another process is writing" in err) == (2, True)
    finally:
        process.send_signal(signal.SIGINT)
        code, err = finish(process)
    assert (code, "--resume" in err) == (130, True)


@pytest.mark.lengthy
def test_a_full_disk_stops_the_run_and_loses_nothing_saved(study, unbroken, warmed_up):
    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    quiet = os.environ | {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "1e9"}
    code, err = finish(fit(study, warmed_up, "--resume", preexec_fn=with_little_room, env=quiet))
    assert (code, "Free some space, then repeat the command with --resume" in err) == (2, True)
    assert (warmed_up / "checkpoint" / "chains.npz").exists()
    pmcmc.sample(study, out=warmed_up, resume=True, progress=False)
    assert_same(warmed_up, unbroken)


def test_a_finished_run_is_lengthened(study, unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    longer = pmcmc.sample(study, out=folder, resume=True, draws=DRAWS + 30, progress=False)
    assert pmcmc.open_run(folder).posterior.sizes["draw"] == DRAWS + 30
    np.testing.assert_array_equal(
        longer.posterior["shock"][:, :DRAWS], pmcmc.open_run(unbroken).posterior["shock"]
    )


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("--end 2017-02", "the data"),
        ("--set persistence=0.8", "the fixed value of persistence"),
        ("--set shock=0.3", "the prior of shock"),
        ("--seed 1", "its seed is 0, not 1"),
        ("--sampler delayed", "its sampler is pmmh"),
        ("--draws 10", "cannot shorten"),
    ],
)
def test_a_resume_of_something_else_is_refused_by_name(study, unbroken, run_command, more, named):
    code, _, err = run_command("fit", study, "--out", unbroken, "--resume", *more.split())
    assert (code, named in err) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("log_variance / 2", "log_variance / 3", "the code of the model"),
        (
            "import pmcmc\n",
            "import pmcmc\nfrom numpyro.distributions import Laplace as Normal\n",
            "computes",
        ),
        ("    def initial", "    # A comment changes nothing.\n    def initial", "cannot shorten"),
    ],
)
def test_a_changed_model_is_noticed(study, unbroken, tmp_path, run_command, old, new, named):
    source = study.with_name("stochastic_volatility.py")
    (tmp_path / source.name).write_text(source.read_text().replace(old, new))
    copy = shutil.copy(study, tmp_path)
    assert named in run_command("fit", copy, "--out", unbroken, "--resume", "--draws", 10)[2]


def test_a_damaged_checkpoint_is_named(study, warmed_up, run_command):
    path = warmed_up / "checkpoint" / "warm-up.npz"
    path.write_bytes(path.read_bytes()[:-500])
    assert "warm-up.npz is damaged" in run_command("fit", study, "--out", warmed_up, "--resume")[2]


def test_a_summary_runs_no_stored_code_and_nothing_stored_is_a_pickle(
    unbroken, tmp_path, run_command
):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    (folder / "model.py").write_text("raise RuntimeError('it ran')")
    assert run_command("summary", folder)[0] == 0
    assert "it ran" in run_command("filter", folder)[2]
    suffixes = {path.suffix for path in folder.rglob("[!.]*.*")}
    assert suffixes == {".npz", ".json", ".toml", ".csv", ".nc", ".py"}
    for path in folder.rglob("*.npz"):
        assert all(x.dtype.kind in "bif" for x in np.load(path, allow_pickle=False).values())


@pytest.mark.lengthy
def test_teams_are_dealt_round_two_processes_warm_up_included(study, unbroken, tmp_path):
    on_two_hosts(study, tmp_path)
    assert len(set(record_of(pmcmc.open_run(tmp_path / "run")).devices)) == 2
    assert_same(tmp_path / "run", unbroken)


@pytest.mark.lengthy
def test_a_batch_is_sharded_over_the_devices_of_two_processes(study, tmp_path):
    on_two_hosts(study, tmp_path, "--batch", 16)
    sharded = pmcmc.open_run(tmp_path / "run")
    assert len(set(record_of(sharded).devices)) == 4
    alone = pmcmc.sample(study, batch=16, progress=False, **SETTINGS)
    np.testing.assert_allclose(sharded.posterior["shock"], alone.posterior["shock"], rtol=1e-6)


def on_two_hosts(study, parent, *more):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    hosts = ["--device", "cpu", "--coordinator", address, "--processes", 2, *more]
    env = {k: x for k, x in os.environ.items() if "proxy" not in k.lower()}
    env["JAX_NUM_CPU_DEVICES"] = "2"
    # The second has no folder of its own: hosts need share no disk.
    folders = [parent / "run", parent / "elsewhere"]
    processes = [fit(study, f, *hosts, "--process-id", i, env=env) for i, f in enumerate(folders)]
    try:
        assert [finish(process)[0] for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    assert not folders[1].exists()


def test_each_task_computes_on_its_own_device():
    script = """if True:
        import jax
        from pmcmc.samplers.workers import Silent, Workers
        double = jax.jit(lambda x: 2 * x)
        workers = Workers(Silent(), devices=jax.devices())
        print(*workers.spread(lambda i: double(i).device.id, 4))
    """
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=env).split()
        == b"0 1 2 0".split()
    )


def test_runs_of_one_study_merge_and_others_do_not(study, unbroken, tmp_path, run_command):
    second = pmcmc.sample(study, out=tmp_path / "b", seed=1, chains=2, progress=False, **SETTINGS)
    code, out, _ = run_command("merge", unbroken, tmp_path / "b", "--out", tmp_path / "both")
    merged = pmcmc.open_run(tmp_path / "both")
    assert (code, "6 chains" in " ".join(out.split()), len(pmcmc.modes(merged))) == (0, True, 1)
    np.testing.assert_array_equal(merged.posterior["mean"][4:], second.posterior["mean"])
    with pytest.raises(pmcmc.InputError, match="both used seed 1"):
        pmcmc.merge([merged, second])
    with pytest.raises(pmcmc.InputError, match="differ in the model"):
        pmcmc.merge([second, Path(__file__).parent / "stored_runs" / "format-1"])
