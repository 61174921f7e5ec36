import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import pmcmc


def test_help_and_the_list_of_studies_do_not_import_jax():
    for command, expected in [("--help", "fit"), ("models", "branger-free-errors")]:
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "pmcmc", command],
            capture_output=True,
            text=True,
            check=True,
        )
        imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
        assert expected in done.stdout
        assert "typer" in imported
        assert "jax" not in imported


def test_price_prints_the_curve_for_the_state_and_values_given(run_command):
    code, out, _ = run_command(
        "price",
        "branger",
        "--set",
        "gamma=9",
        "--set",
        "gamma=7.66",
        "--state",
        "xc=-2,xpi=-1.5,nu=1.5",
        "--format",
        "csv",
    )
    assert code == 0
    assert pd.read_csv(io.StringIO(out), index_col="months").shadow[48] == pytest.approx(
        2.17029, abs=1e-5
    )


def test_a_simulated_file_goes_into_loglik_and_is_not_overwritten(run_command, tmp_path):
    path = tmp_path / "sim.csv"
    assert run_command("simulate", "branger", "--months", 40, "--seed", 1, "--out", path)[0] == 0
    written = path.read_text()
    code, _, err = run_command("simulate", "branger", "--out", path)
    assert (code, path.read_text()) == (2, written)
    assert "--overwrite" in err
    code, out, err = run_command(
        "loglik", "branger", "--data", path, "--particles", 64, "--repeats", 5, "--format", "json"
    )
    result = json.loads(out)
    assert list(result) == ["mean", "sd", "log_mean", "seconds"]
    assert result["mean"] < result["log_mean"] < result["mean"] + result["sd"]
    assert "40 months" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit brangr", 'Did you mean "branger"'),
        ("fit absent.toml", "no such study"),
        ("fit branger --data absent.csv", "absent.csv: there is no such file"),
        ("fit branger --draws 0", "draws is 0"),
        ("fit branger --start 1990-13", "not a month"),
        ("price branger --set gama=9", 'Did you mean "gamma"'),
        ("price branger --set gamma", "NAME=NUMBER"),
        ("price branger --set gamma=inf", "must be above 0"),
        ("price branger --state xp=1", 'Did you mean "xpi"'),
        ("price branger --state nu=-1", "at least 0"),
        ("price branger --months 0", "maturity"),
        ("loglik branger --set gamma=60,vol_nu=0.3", "no equilibrium"),
        ("loglik branger --particles 0", "particles is 0"),
        ("simulate branger --months -3", "months is -3"),
        ("loglik branger-zlb --filter rao-blackwell", "not linear"),
        ("loglik branger-zlb --missing 2020-13", "not a month"),
        ("loglik branger-zlb --missing 2009-06:2009-01", "earliest first"),
        ("filter branger-zbl", 'Did you mean "branger-zlb"'),
        ("filter runs/absent", "no such folder"),
        ("filter branger --band 90", "probability"),
        ("filter branger --draws 10", "no posterior"),
        ("filter branger --set bond=0", 'Did you mean "bound"'),
        ("fit branger --sampler nuts", "no noise"),
        ("fit branger --sampler gibbs", "have densities"),
        ("fit branger --sampler correlated", "drawn from Normal"),
        ("fit local-level --device gpu", "no GPU"),
        ("fit local-level --processes 2", "--coordinator HOST:PORT"),
        ("fit stochastic-volatility --ess-threshold 50", "share of the particles"),
        ("loglik stochastic-volatility --filter guided", "the method proposal"),
        ("loglik stochastic-volatility --filter extended", "does not depend on the state"),
        ("loglik stochastic-volatility --set persistance=0.9", 'Did you mean "persistence"'),
        ("price local-level", "no bond prices"),
        ("calibrate local-level --plot ranks.txt", "must end in .png"),
        ("summary absent", "no such folder"),
    ],
)
def test_bad_input_gets_one_message_and_a_failing_exit_code(
    run_command, arguments, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    code, out, err = run_command(*arguments.split())
    assert (code, out, err.count("Error: ")) == (2, "", 1)
    assert message in err
    assert not any(tmp_path.iterdir())


def test_every_public_name_loads():
    assert all(getattr(pmcmc, name).__name__.endswith(name) for name in pmcmc.__all__)
