import subprocess
import sys

import pytest

import rsem_core as rsem
from rsem_core.pipeline.artifacts.schema import TABLES
from tests.examples import ABILITIES, ROOT, TESTS, TWO_FACTOR, read, row


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(read("exams.dat"))


def test_the_library_loads_neither_snakemake_nor_plotting():
    code = "import sys; from rsem_core import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert loaded & {"snakemake", "matplotlib", "scipy"} == {"scipy"}


@pytest.mark.parametrize(
    "name",
    [
        "parameters",
        "tests",
        "indices",
        "r_squared",
        "constraints",
        "effects",
        "simple_slopes",
        "reliability",
        "residuals",
        "score_tests",
    ],
)
def test_tables_have_the_pipelines_columns(moments, name):
    columns = [column for column in TABLES[name][3:] if column != "p_mcse"]  # of `calibrate` alone
    assert list(getattr(rsem.fit(TWO_FACTOR, moments), name)) == columns


def test_summary(moments):
    words = " ".join(str(rsem.fit(TWO_FACTOR, moments)).split())
    assert words.startswith("MH(0.10) at stage one, ML at stage two: n = 88, df = 3")
    assert "RML 1.381 3 0.710" in words
    assert "closed =~ Vectors 1.289 0.057" in words


def test_a_notebook_shows_users_text_as_text():
    frame = read("holzinger.csv").replace("Pasteur", "<b>")
    moments = rsem.estimate_moments(frame, variables=TESTS, group="school")
    html = rsem.fit(ABILITIES, moments, group_equal=["loadings"])._repr_html_()
    assert "<td>&lt;b&gt;</td>" in html


@pytest.mark.parametrize(
    ("syntax", "options", "message"),
    [
        ("Vectors ~ Algebr", {}, "'Algebr' is not in the data. Did you mean 'Algebra'"),
        (TWO_FACTOR, {"method": "wls"}, "method: 'wls' is not one of ml, gls, adf"),
        (TWO_FACTOR, {"convention": "mplus"}, "convention: 'mplus'"),
        (TWO_FACTOR, {"group_equal": ["loading"]}, "group_equal.*'loadings'"),
        (TWO_FACTOR, {"group_equal": ["loadings"]}, "needs two or more groups"),
    ],
)
def test_bad_input(moments, syntax, options, message):
    with pytest.raises(rsem.RsemError, match=message):
        rsem.fit(syntax, moments, **options)


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("exams_means", "exams.dat"),
        ("exams_covariances", "exams.dat"),
        ("wages_growth", "nls_wages.csv"),
        ("wages_conditional", "nls_wages.csv"),
    ],
)
def test_eqs_models_fit_as_their_lavaan_forms(name, file):
    moments = rsem.estimate_moments(read(file).drop(columns=["id", "cohort"], errors="ignore"))
    eqs, lavaan = ((ROOT / f"tests/model/eqs/{name}.{end}").read_text() for end in ("eqs", "lav"))
    ours = rsem.fit(eqs, moments)
    twin = rsem.fit(lavaan, moments, type="growth" if "type: growth" in lavaan else "sem")
    assert ours.tests.value.tolist() == pytest.approx(twin.tests.value.tolist())
    assert ours.indices.value.tolist() == pytest.approx(twin.indices.value.tolist())
    for column in ("est", "se"):
        free = [sorted(fit.parameters.query("free > 0")[column]) for fit in (ours, twin)]
        assert free[0] == pytest.approx(free[1])


def test_calibrate_and_bootstrap(moments):
    frame, fit = read("exams.dat"), rsem.fit(TWO_FACTOR, moments)
    test = rsem.calibrate(fit, frame, moments, draws=10)
    assert tuple(test) == TABLES["tests"][3:]
    assert (test.statistic[0], test.value[0]) == ("calibrated", fit.tests.value[1])
    assert 0.2 < test.p[0] < 1
    restricted = rsem.fit(TWO_FACTOR + "closed ~~ 0*open", moments)
    assert rsem.calibrate(restricted, frame, moments, draws=10, general=fit).p[0] < 0.05
    draws = rsem.bootstrap(fit, frame, moments, draws=20)
    assert row(draws, "closed", "=~", "Vectors").se == pytest.approx(0.057, rel=0.5)
    for function in (rsem.calibrate, rsem.bootstrap):
        with pytest.raises(rsem.ConfigError, match="draws"):
            function(fit, frame, moments, draws=0)
        with pytest.raises(rsem.DataError, match="in order"):
            function(fit, frame[::-1], moments)
        with pytest.raises(rsem.ConfigError, match="other moments"):
            function(fit, frame, rsem.estimate_moments(frame, "NML"))


def test_what_summary_statistics_cannot_give():
    frame, syntax = read("holzinger.csv"), "f =~ visual + cubes + lozenges + dots"
    by_school = {name: rows[TESTS].cov() for name, rows in frame.groupby("school")}
    summary = rsem.Moments.from_summary(by_school, n=dict(frame.school.value_counts()))
    fit = rsem.fit(syntax, summary, group_equal=["loadings"])
    rows = rsem.estimate_moments(frame, "NML", variables=TESTS, group="school")
    expected = rsem.fit(syntax, rows, group_equal=["loadings"]).tests.value[0]
    assert fit.tests.value.tolist() == pytest.approx([expected])
    assert "summary statistics" in rsem.calibrate(fit, frame, summary).note[0]
    for call in (
        lambda: rsem.fit(syntax, summary, method="adf"),
        lambda: rsem.fit(syntax, summary, group_equal=["loadings", "intercepts"]),
        lambda: rsem.fit(syntax + "; visual ~ 1", summary),
        lambda: rsem.bootstrap(fit, frame, summary),
        lambda: rsem.influence(fit, frame, summary),
        lambda: rsem.transform(frame, summary),
        lambda: rsem.scores(fit, frame, group="school"),
    ):
        with pytest.raises(rsem.RsemError, match="summary"):
            call()
