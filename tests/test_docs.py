"""Every example in the README and the docs is run, page by page, in a folder of its own.

Runs and simulations are shortened. Compiling the economy's sampler takes a minute, and the tests of
`fit` and of the notebooks run it, so here its draws are stand-ins.
"""

import dataclasses
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stand_ins import scattered

import pmcmc
from pmcmc.analysis.analysis import Analysis
from pmcmc.families.long_run_risks.results.analysis import EconomyAnalysis
from pmcmc.samplers import driver

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/**/*.md")])
# These install the package or run this suite, which .ci/run does.
OUTSIDE = ("python -m venv", "python -m pip", "python -m pytest", ". .venv")
# Any other page compiles samplers or filters for half a minute or more.
QUICK = "CONTRIBUTING index study-files new-keynesian option-densities uncertain-bound"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def paced(page):
    is_slow = page.stem not in QUICK.split()
    return pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * is_slow)


def examples(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in blocks if language != "text"]


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    def shortened(target, settings, *more, run=driver.run, **named):
        if "gamma" in target.space.priors:
            return scattered(target.space)
        short = dataclasses.replace(settings, tune=0, starts=2, peaks=1, draws=100, ess=None)
        short = dataclasses.replace(short, particles=settings.particles or 64)
        return run(target, short, *more, **named)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(driver, "run", shortened)
    calibrate = pmcmc.calibrate
    monkeypatch.setattr(
        pmcmc, "calibrate", lambda study, **given: calibrate(study, **given | {"replications": 10})
    )
    for each in (Analysis, EconomyAnalysis):
        monkeypatch.setattr(each, "usual_particles", (200, 200))
    monkeypatch.setattr(Analysis, "usual_draws", 2)
    monkeypatch.setitem(EconomyAnalysis.__init__.__kwdefaults__, "simulated", 20_000)
    us, rng = pmcmc.load("branger", end="2019-12").data.to_timestamp(), np.random.default_rng(0)
    us.loc[:"1991"].to_excel("mine.xlsx")
    us.iloc[:, :2].to_csv("macro.csv")
    us.iloc[:, 2:].to_excel("yields.xlsx")
    german = {
        "Konsum": np.exp(us.consumption_growth.cumsum() / 1200),
        "Teuerung": us.inflation / 12,
    }
    pd.DataFrame(german | {"Bund": 100 * us.y10y}).rename_axis("Monat").to_excel("colleague.xlsx")
    Path("mine.toml").write_text('gamma = { family = "gamma", shape = 20, scale = 0.4 }')
    pd.DataFrame({"returns": rng.normal(size=40)}).to_csv("returns.csv", index=False)
    price = rng.normal(size=30)
    pd.DataFrame({"sales": 0.1 * rng.normal(size=30) - price, "price": price}).to_csv("sales.csv")
    return {"my_dataframe": us, "__name__": __name__}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", [paced(page) for page in PAGES if examples(page)])
def test_the_examples_run(page, users_folder, run_command):
    studies = []
    for language, text in examples(page):
        if name := re.match(r"# (\S+\.(?:py|toml))\n", text):
            Path(name[1]).write_text(text)
            is_study = "model =" in text or "based_on =" in text
            studies += [name[1]] * (is_study and language == "toml")
        elif language == "python":
            exec(compile(text, page.name, "exec"), users_folder)
        elif language == "csv":
            Path("example.csv").write_text(text)
            assert len(pmcmc.load("branger", data="example.csv").data) == text.count("\n") - 1
        else:
            assert language == "sh", "an example that nothing runs"
            for command in re.split(r"\n| && ", text.strip()):
                if not command.startswith(OUTSIDE):
                    program, *arguments = shlex.split(command.partition(" > ")[0], comments=True)
                    code, out, err = run_command(*arguments)
                    assert (program, code) == ("pmcmc", 0), f"{command}\n{out}\n{err}"
    for study in studies:
        assert pmcmc.load(study).priors


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([\w/.-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        text = "" if target.is_dir() else target.read_text("utf-8", "ignore").lower()
        titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        # The site gives a heading to each command in the table of commands.
        titles += re.findall(r"^\| `(pmcmc [\w-]+)", text, re.MULTILINE)
        assert heading in ["", *(re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles)]


def test_the_pages_that_code_and_notebooks_name_exist():
    sources = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("models/*.toml")]
    for folder in ("pmcmc", "benchmarks", "scripts"):
        sources += ROOT.glob(f"{folder}/**/*.py")
    text = "\n".join(source.read_text("utf-8") for source in sources)
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named
    assert named <= set(map(name_of, PAGES))


def test_the_reference_has_every_public_name():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"^::: pmcmc\.(\w+)$", text, re.MULTILINE)) == set(pmcmc.__all__)
