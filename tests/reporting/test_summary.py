import io

import jax
import numpy as np
import pandas as pd
import pytest

import pmcmc
from pmcmc.filters.choice import Choice
from pmcmc.samplers.kernel import Step
from pmcmc.samplers.settings import Result, Settings
from pmcmc.studies.identity import identity_of
from pmcmc.studies.planning import Plan
from pmcmc.studies.trace import build_trace

CHAINS, DRAWS = 4, 2000


def made_up(
    modes,
    title="Made up",
    mass=(0.7, 0.3),
    climbs=(9, 9),
    noise=0.5,
    preview=False,
    moves=True,
    stay=0,
    filter="rao-blackwell",
):
    """Independent draws: log(psi) is Normal(0, 0.1) in mode 1 and Normal(-1, 0.1) in 2."""
    study = pmcmc.load("branger")
    object.__setattr__(study, "title", title)
    position = 0.1 * moves * np.random.default_rng(0).normal(size=(*modes.shape, 12))
    position[..., 2] -= modes
    zeros = np.zeros(modes.shape)
    steps = Step(position, zeros, zeros + np.arange(zeros.shape[1]) >= stay, zeros + 1, zeros)
    result = Result(
        steps._replace(is_jump=zeros == 0),
        modes,
        np.array(mass),
        np.array(climbs, ndmin=2),
        64,
        noise,
    )
    with jax.enable_x64(True):
        plan = Plan(Settings(), Choice(filter), preview)
        return build_trace(study, identity_of(study), plan, result, ["cpu"], 1.0)


MIXED = (np.random.default_rng(1).random((CHAINS, DRAWS)) < 0.3).astype(int)


@pytest.fixture(scope="module")
def trace():
    return made_up(MIXED, title=r"<b>a_b & 5% | $x$ \input{y}")


def test_each_mode_has_its_probability_and_its_own_percentiles(trace):
    modes = pmcmc.modes(trace)
    assert modes.probability[2] == MIXED.mean()
    assert modes.standard_error[2] == pytest.approx(np.sqrt(0.21 / MIXED.size), rel=0.1)
    found = pmcmc.table(trace, mode=2).loc["psi", ["median", "posterior_5", "posterior_95"]]
    assert list(np.log(found)) == pytest.approx([-1, -1.1645, -0.8355], abs=0.015)
    assert f"Mode 2: probability {MIXED.mean():.3f}" in pmcmc.summary(trace)


def test_the_table_has_the_prior_and_the_published_column(trace):
    row = pmcmc.table(trace).loc["gamma"]
    assert [row.prior_5, row.prior_95] == pytest.approx([5, 11])
    assert [row.published_median, row.published_5, row.published_95] == [7.66, 4.63, 10.25]
    assert row.ess_bulk == pytest.approx(MIXED.size, rel=0.1)


def test_csv_keeps_every_digit(trace):
    text = io.StringIO(pmcmc.summary(trace, "csv"))
    read, table = pd.read_csv(text, index_col=0, dtype=str).map(float), pmcmc.table(trace)
    pd.testing.assert_frame_equal(read[table.columns], table, check_exact=True)
    assert read.mode_2_median["psi"] == pmcmc.table(trace, 2)["median"]["psi"]


def test_users_text_stays_text(trace):
    assert (
        r"\textless{}b\textgreater{}a\_b \& 5\% \textbar{} \$x\$ \textbackslash{}input\{y\}"
        in pmcmc.summary(trace, "latex")
    )
    assert r"\<b\>a_b \& 5% \| \$x\$ \\input{y}" in pmcmc.summary(trace, "markdown")


def test_a_sound_run_has_no_problems(trace):
    assert pmcmc.problems(trace) == []


def test_the_verdict_says_how_often_each_mode_was_found():
    text = " ".join(pmcmc.summary(made_up(MIXED, climbs=[(3, 20), (0, 25)])).split())
    assert "in 2 independent searches, 3 (3 + 0) led to mode 1, 45 (20 + 25) led to mode 2" in text
    assert "covers only the modes that were found" in text


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"modes": np.repeat([[0], [0], [0], [1]], DRAWS, axis=1)}, "chains disagree about psi"),
        ({"modes": MIXED[:, :50]}, "too few effective draws"),
        ({"modes": 0 * MIXED, "moves": False}, "too few effective draws"),
        ({"modes": MIXED[:1]}, "One chain cannot show convergence"),
        ({"modes": 0 * MIXED}, "mode 2 a probability of 0.00, but warm-up measured 0.30"),
        ({"modes": MIXED, "climbs": (1, 9)}, "may have been missed"),
        ({"modes": MIXED, "noise": 3.0}, "--particles 576"),
        ({"modes": MIXED, "preview": True}, "PREVIEW"),
        ({"modes": MIXED, "stay": 150}, "stayed at one point for 150 of its 2,000 draws"),
        ({"modes": MIXED, "filter": "extended"}, "APPROXIMATE"),
    ],
)
def test_a_doubtful_run_says_so_in_words(settings, words):
    text = " ".join(pmcmc.summary(made_up(**settings)).split())
    assert words in text
    assert "Converged" not in text
