"""Programs, commands and files made for a release keep working. record.py says how to add one."""

import json
import shutil

import numpy as np
import pytest
from released import inputs, interface, listing, outputs, own_models

import pmcmc

# A change that breaks no program, as `breaks` words it, and why it does not.
_FEWER_PATHS = "It is still 20,000, but fewer where so many were refused for lack of room."
_OWN_HORIZON = "It is still 120 for yields, and no other model had a forecast."
EXCUSED = {
    "pmcmc.forecast(horizon): default was 120, and is None": _OWN_HORIZON,
    "pmcmc forecast --horizon: default was 120, and is None": _OWN_HORIZON,
    "pmcmc.forecast(paths): default was 20000, and is None": _FEWER_PATHS,
    "pmcmc forecast --paths: default was 20000, and is None": _FEWER_PATHS,
}
# Each compiles a model of the papers.
SLOW = ("economy", "hamiltonian")
STOPPED = [
    pytest.param(
        folder, id=f"{release.name}-{folder.name}", marks=[pytest.mark.slow] * (folder.name in SLOW)
    )
    for release in listing.RELEASES
    for folder in sorted((release / "stopped").iterdir())
]
every_release = pytest.mark.parametrize("release", listing.RELEASES, ids=lambda path: path.name)


def recorded(release, part):
    return listing.read((release / f"{part}.txt").read_text("utf-8"))


def require_kept(released, today):
    assert released
    found = listing.breaks(released, today)
    broken = [line for line in found if line not in EXCUSED]
    assert not broken, "Released, and now broken:\n" + "\n".join(broken)


@every_release
def test_every_released_name_argument_command_and_flag_remains(release):
    require_kept(recorded(release, "interface"), interface.listing())


def test_every_excuse_is_still_needed():
    today = interface.listing()
    found = [listing.breaks(recorded(x, "interface"), today) for x in listing.RELEASES]
    assert {x for x in EXCUSED if x.startswith("pmcmc")} <= set().union(*found)


@every_release
def test_released_study_and_prior_files_mean_what_they_did(release, tmp_path):
    released = recorded(release, "inputs")
    require_kept(released, inputs.listing(tmp_path, released))


@every_release
def test_exports_and_json_keep_their_released_layout(release, tmp_path):
    items = recorded(release, "outputs").items()
    released = {item: facts for item, facts in items if item.split()[0] not in outputs.STOPPED}
    require_kept(released, outputs.of_commands(tmp_path))


def test_the_settings_of_option_densities_remain():
    """Its signature has only `**settings`. They are checked before the file is looked for."""
    settings = {"family": "rectified", "bound": 0, "cap_horizon": 5, "future_horizon": 1}
    settings |= {"stripping": "spline", "bandwidth": 1, "persistence": "paper", "tolerance": 1}
    settings |= {"worst_error": 5, "dates": "day-first", "decimal": "comma", "sheet": "first"}
    with pytest.raises(pmcmc.InputError, match=r"absent\.csv"):
        pmcmc.option_densities.fit("absent.csv", encoding="cp1251", **settings)
    with pytest.raises((pmcmc.InputError, TypeError), match="made_up"):
        pmcmc.option_densities.fit("absent.csv", made_up=1)


@pytest.mark.parametrize("stored", STOPPED)
def test_a_run_that_a_release_left_half_done_is_finished_by_the_same_command(stored, tmp_path):
    name, folder = stored.name, shutil.copytree(stored, tmp_path / "run")
    saved = outputs.STOPPED[name].draws
    # Drawing again from the same seed could give the same draws, but not this mark.
    for path in folder.glob("checkpoint/draws-*.npz"):
        with np.load(path) as archive:
            arrays = dict(archive)
        np.savez(path, **arrays | {"acceptance_rate": np.full((2, saved), 0.123)})
    code, _, err = outputs.fit(name, folder, "--resume")
    assert code == 0, err
    assert "afresh" not in err

    items = recorded(stored.parents[1], "outputs").items()
    released = {item: facts for item, facts in items if item.split()[0] == name}
    require_kept(released, outputs.of_run(name, folder) | outputs.of_draws(name, folder))
    trace = pmcmc.open_run(folder)
    stats = trace["sample_stats"]
    assert stats["lp"].shape == (2, 100)
    assert np.isfinite(stats["lp"]).all()
    if 0 < saved < 100:
        assert (stats["acceptance_rate"][:, :saved] == 0.123).all()
        for draws in trace["posterior"].data_vars.values():
            assert np.ptp(draws[:, saved:].to_numpy(), axis=1).min() > 0


def resume_from(start, name, folder):
    (folder / "checkpoint").mkdir(parents=True)
    (folder / "checkpoint" / "start.json").write_text(json.dumps(start))
    np.savez(folder / "checkpoint" / "search.npz")
    own_models.begin(name, folder, resume=True)


@every_release
@pytest.mark.parametrize("name", own_models.MODELS)
def test_a_users_model_is_still_known_as_the_one_in_its_run(release, name, tmp_path):
    start = json.loads((release / "begun" / f"{name}.json").read_bytes())
    resume_from(start, name, tmp_path / "same")
    start["identity"]["behaviour"][0] += 1
    with pytest.raises(pmcmc.InputError, match=f"what the model {name} computes"):
        resume_from(start, name, tmp_path / "other")
