import jax
import pytest

import pmcmc


@pytest.fixture
def load(tmp_path):
    def load(study="", priors=None):
        (tmp_path / "study.toml").write_text('based_on = "branger"\n' + study)
        (tmp_path / "priors.toml").write_text(priors or "")
        return pmcmc.load(tmp_path / "study.toml", priors=priors and tmp_path / "priors.toml")

    return load


def test_errors_are_a_fifth_of_each_yields_spread_in_the_sample_used():
    study = pmcmc.load("branger", start="1995-01", values={"error_y3m": 0.05})
    assert study.values["error_y5y"] == pytest.approx(0.2 * study.data.y5y.to_numpy().std())
    assert study.values["error_y3m"] == 0.05


def test_the_free_errors_study_adds_a_prior_for_each_yield():
    study = pmcmc.load("branger-free-errors")
    assert len(study.priors) == 12 + 8
    assert study.priors["error_y7y"].quantile([0.05, 0.95]) == pytest.approx([0.02, 0.5])


def test_a_prior_file_changes_only_what_it_names(load):
    study = load(
        priors='psi = 1.5\n[mu_c]\nfamily = "normal"\nmean = 2\nsd = 1\n[gamma]\nfixed = 9'
    )
    assert set(study.priors) == set(pmcmc.load("branger").priors) - {"psi", "gamma"} | {"mu_c"}
    assert (study.fixed["psi"], study.fixed["gamma"]) == (1.5, 9)


def test_a_number_replaces_a_sample_mean_everywhere(load):
    study = load("[values]\nmu_pi = 3.76")
    assert study.fixed["mu_pi"] == 3.76
    shift = pmcmc.price(study)["shadow"] - pmcmc.price(pmcmc.load("branger"))["shadow"]
    assert list(shift) == pytest.approx([1] * 9)


def test_a_study_files_data_are_found_beside_it(load, tmp_path):
    pmcmc.load("branger", start="2005", end="2012").data.to_csv(tmp_path / "mine.csv")
    study = load('[data]\nfiles = "mine.csv"\ncolumns = ["y2y", "inflation", "consumption_growth"]')
    assert study.period == "2005-01 to 2012-12 (96 months)"
    assert list(study.data) == ["consumption_growth", "inflation", "y2y"]


def test_a_file_is_read_as_people_type_it(tmp_path):
    typed = 'format_version = "1"\nbased_on = " Branger"\n[values]\ngamma = "3.5"\nmu_c = \u22120.5'
    (tmp_path / "study.toml").write_text(typed, encoding="utf-16")
    values = pmcmc.load(tmp_path / "study.toml").values
    assert (values["gamma"], values["mu_c"]) == (3.5, -0.5)


def test_public_functions_leave_jax_in_the_users_precision():
    assert pmcmc.price(pmcmc.load("branger"))["shadow"].dtype == "float64"
    assert jax.numpy.zeros(1).dtype == "float32"


@pytest.mark.parametrize(
    ("study", "priors", "message"),
    [
        ('titel = "x"', None, 'no key "titel". Did you mean "title"'),
        ('[data]\nstrat = "1990-01"', None, r'\[data\]: .* Did you mean "start"'),
        ("[values]\ngama = 3", None, 'Did you mean "gamma"'),
        ('[values]\ngamma = "3,5"', None, "must be a number"),
        ("[values]\nrho_c = 1.0", None, "rho_c is 1, but must be above -1 and below 1"),
        ("[values]\nvol_nu_c = 0.01", None, "neither a value nor a prior for rho_nu_c"),
        ('model = "long-run-risk"', None, 'Did you mean "long-run-risks"'),
        ('priors = "absent.toml"', None, "absent.toml: there is no such prior file"),
        ('[data]\nfiles = ["absent.csv"]', None, "absent.csv: there is no such file"),
        ('[data]\nstart = "2010-01"', None, "after its end in 2007-12"),
        ("format_version = 2", None, "upgrade pmcmc"),
        ("gamma = .5", None, "not valid TOML"),
        ("", "# to do", "it has no priors"),
        ("", "[sigma_et]\nfixed = 1", 'Did you mean "sigma_eta"'),
        ("", '[psi]\nfamily = "gama"', 'Did you mean "gamma"'),
        ("", '[psi]\nfamily = "gamma"\nshape = 2\nscal = 1', 'Did you mean "scale"'),
        ("", '[psi]\nfamily = "gamma"\nshape = 2', "needs shape and scale"),
        ("", '[psi]\nfamily = "gamma"\nshape = -2\nscale = 1', "psi: shape is -2"),
        ("", '[psi]\nfamily = "gamma"\npercentiles = {5 = 3, 95 = 1}', "must lie below"),
        ("", '[psi]\nfamily = "beta"\npercentiles = {5 = 0.5, 95 = 2}', "between 0 and 1"),
        ("", '[psi]\nfamily = "normal"\nmean = 1\nsd = 1', "Cut it with lower = 0"),
        ("", '[psi]\nfamily = "beta"\na = 1\nb = 1\nlower = 2', "no mass"),
        ("", '[psi]\nfamily = "uniform"\nlower = 2\nupper = 1', "must lie below upper"),
    ],
)
def test_a_mistake_in_a_file_gets_its_cause(load, study, priors, message):
    with pytest.raises(pmcmc.InputError, match=message):
        load(study, priors)
