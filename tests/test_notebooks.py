"""Each notebook runs whole in a real kernel, with its `size` cell replaced."""

from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
TINY_RUN = {"starts": 2, "tune": 0, "draws": 20, "particles": 8}
# The first notebook runs the economy's sampler, which takes a minute to compile for other data.
STAND_IN = f"""
import sys; sys.path.append({str(Path(__file__).parent)!r})
import stand_ins, pmcmc.samplers.driver as driver
driver.run = lambda target, *_, **__: stand_ins.scattered(target.space)
"""
SIZES = {
    "1-first-posterior": TINY_RUN,
    "2-lower-bound": {"simulated": 20_000, "particles": 200},
    "3-your-own-data": TINY_RUN,
    "4-your-own-model": {"days": 40, "sampler": TINY_RUN},
    "5-wu-xia": {
        "data": {"start": "2003", "end": "2010"},
        "starts": 2,
        "sampler": TINY_RUN | {"draws": 8, "chains": 1},
        "analysis": {"draws": 2, "particles": 50},
    },
    "6-kortela": {
        "data": {"start": "2003", "end": "2010", "factors": 2},
        "starts": 2,
        "compare": [],
        "forecast": {"paths": 200},
    },
    "7-uncertain-bound": {
        "data": {"start": "2007", "end": "2010", "factors": 2},
        "sampler": TINY_RUN | {"draws": 8, "chains": 1},
    },
    "8-option-densities": {"every": 25},
    "10-monthly-round": {
        "data": {"start": "2003", "factors": 2},
        "ends": ["2010-10", "2010-12"],
        "starts": 2,
        "since": "2010-09",
    },
    "9-cpu-against-gpu": {"study": "local-level", "particles": 8, "batch": "8", "fit": TINY_RUN},
}


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.ipynb")))
def test_a_notebook_runs_and_shows_progress_tables_and_figures(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    (size,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    size.source = f"size = {SIZES[name]}" + STAND_IN * (name == "3-your-own-data")
    nbclient.execute(notebook, cwd=tmp_path, timeout=None)
    shown = [each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", [])]
    page = "".join(each.get("text/html", "") for each in shown)
    assert '<progress value="1" max="1">' in page
    assert "<table" in page
    assert any("image/png" in each for each in shown)
