import json

import pytest

from pmcmc.studies import benchmarking

SMALL = "--particles", "8", "--periods", "10", "--chains", "2,1"


@pytest.mark.lengthy
def test_it_times_each_case_and_saves_what_it_prints(run_command, tmp_path):
    saved, plot = tmp_path / "times.json", tmp_path / "times.png"
    code, out, err = run_command(
        "benchmark", *SMALL, "--batch", 8, "--format", "json", "--out", saved, "--plot", plot
    )
    found = json.loads(out)
    assert (code, found["platform"], found["format_version"]) == (0, "cpu", 1)
    assert found == json.loads(saved.read_text())
    assert found["device"] in err
    assert plot.read_bytes().startswith(b"\x89PNG")
    cases = [(row["filter"], row["sampler"], row["chains"]) for row in found["timings"]]
    assert cases == [("bootstrap", name, chains) for name in (None, "pmmh") for chains in (1, 2, 8)]
    assert [row["batched"] for row in found["timings"]] == [False, False, True] * 2
    for row in found["timings"]:
        assert row["nanoseconds"] == pytest.approx(1e9 * row["seconds"] / (80 * row["chains"]))
        assert row["compile_seconds"] > 0
        assert row["peak_megabytes"] > 50


def test_a_stop_keeps_what_was_measured(run_command, tmp_path, monkeypatch):
    def stopping(study, case, *more, measure=benchmarking.measure):
        if case.sampler:
            raise KeyboardInterrupt
        return measure(study, case, *more)

    monkeypatch.setattr(benchmarking, "measure", stopping)
    saved, plot = tmp_path / "times.json", tmp_path / "times.svg"
    code, out, _ = run_command("benchmark", "local-level", *SMALL, "--out", saved, "--plot", plot)
    rows = json.loads(saved.read_text())["timings"]
    assert (code, out.count("kalman"), plot.exists()) == (130, 2, True)
    assert [(row["filter"], row["particles"]) for row in rows] == [("kalman", None)] * 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--particles", "1e3"], "cannot be read"),
        (["--particles", "1"], "particles is 1"),
        (["--periods", "0"], "periods is 0"),
        (["--chains", "0,2"], "chains is 0"),
        (["--batch", "0"], "is 0"),
        (["--sampler", "nuts"], "Choose from: pmmh"),
        (["--filter", "kalman"], "needs a LinearGaussianModel"),
        (["--device", "gpu"], "jax[cuda12]"),
        (["--plot", "times.gif"], "must end in .png"),
        (["--out", __file__], "already exists"),
    ],
)
def test_bad_input_is_refused_before_anything_is_timed(run_command, flags, words):
    code, out, err = run_command("benchmark", *flags)
    assert (code, out) == (2, "")
    assert words in err
