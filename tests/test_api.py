import subprocess
import sys

import pytest

import rsem_core as rsem
from rsem_core.pipeline.artifacts.schema import TABLES
from tests.examples import ABILITIES, ROOT, TESTS, TWO_FACTOR, read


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
