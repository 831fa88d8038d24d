import html
import re
from collections import defaultdict
from types import SimpleNamespace
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from rsem_core.report.conclusions.findings import find

import rsem_core as rsem
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.jobs.reports import workbook
from rsem_core.pipeline.running.run import Job
from rsem_core.report.cases import load_cases
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.pages.dataset import dataset_page
from rsem_core.report.results import Results
from tests.examples import ROOT

DATASETS = ("exams", "heavy", "hostile", "clump", "published", "absent")
PAGES = ["index.html", *(f"datasets/{name}.html" for name in DATASETS)]


def table(page, title):
    """The body rows of the table under a heading."""
    body = page.split(f"<h4>{title}</h4>")[1].split("<tbody>")[1].split("</tbody>")[0]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in body.split("</tr>")]
    return [[html.unescape(cell) for cell in row] for row in rows if row]


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_self_contained_and_its_links_lead_somewhere(study, name):
    page = study.text(name)
    assert "<script" not in page
    assert not re.search(r"\b(None|nan)\b", page)
    for picture in re.findall(r"<svg.*?</svg>", page, re.DOTALL):
        ElementTree.fromstring(picture)
    for link in re.findall(r'(?:href|src)="([^"]*)"', page):
        if link.startswith("#"):
            assert f'id="{link[1:]}"' in page
        elif link != "data:,":
            assert ((study.folder / "reports" / name).parent / unquote(link)).is_file()


@pytest.mark.parametrize(
    ("dataset", "notice"),
    [("absent", "no such file"), ("hostile", "not identified"), ("exams", "is negative")],
)
def test_notices_come_before_the_findings(study, dataset, notice):
    assert notice in study.text(f"datasets/{dataset}.html").split('id="findings"')[0]


def test_estimators_stand_side_by_side(study):
    page = study.text("datasets/exams.html")
    loading = ["closed =~ Vectors", "1.399", "0.089", "15.68", "1.291", "0.055", "23.59"]
    assert table(page, "Estimates")[0] == loading
    assert table(page, "Tests of fit")[1] == ["RML", "5.18", "3", ".159", "0.81", "3", ".847"]


def test_the_data_section(study):
    page = study.text("datasets/exams.html")
    frame = pd.read_csv(study.config["datasets"]["exams"]["path"], sep=r"\s+", na_values=-99)
    vectors = frame["Vectors"].agg(["mean", "std", "min", "median", "max"])
    assert table(page, "Variables")[1][1:9] == [
        "Vectors",
        "57",
        "35.2%",
        *vectors.map("{:.1f}".format),
    ]
    assert table(page, "Missing patterns")[1] == ["2", "31", "35.2%", "Vectors and Statistics"]
    assert table(page, "Coverage")[2][:4] == ["3. Algebra", "100%", "65%", "100%"]


def test_the_planted_rows_lead_with_their_variable(study):
    rows = table(study.text("datasets/hostile.html"), "The most downweighted rows")
    assert {(row[1], row[5]) for row in rows[:2]} == {
        ("<script>document.title='ran'</script>", "x2"),
        ("=1+1", "x2"),
    }
    exams = table(study.text("datasets/exams.html"), "The most downweighted rows")
    assert {row[0] for row in exams[:5]} == {"84", "85", "86", "87", "88"}


def test_a_comparison_shows_its_arithmetic(study):
    rows = table(study.text("datasets/heavy.html"), "unrelated against unit")
    assert [row[0] for row in rows] == ["NML", "MH(0.10)"]
    for _, raw, scale, scaled, df, _, method, *_ in rows:
        assert float(raw.replace(",", "")) / float(scale) == pytest.approx(float(scaled), rel=1e-3)
        assert (df, method) == ("1", "SB2001")


def test_the_methods_paragraph_says_what_was_run(study):
    exams, hostile = (study.text(f"datasets/{name}.html") for name in ("exams", "hostile"))
    assert "For two_factor we used Algebra as auxiliary" in exams
    assert "Missing values (14.1%)" in exams
    assert "Lange, K. L." in hostile and "Lange" not in exams
    assert "saturated by generalised least squares." in hostile
    assert "Huber" not in hostile
    assert "Auxiliary variables: $\\oops$ &lt;script&gt;, 视觉." in hostile
    assert "Satorra &amp; Bentler, 2001" in study.text("datasets/heavy.html")
    assert "Bentler, 2001" not in exams


def test_every_weight_and_each_models_influence_match_the_library(study):
    frame = pd.read_csv(study.folder / "heavy.csv")
    moments = rsem.estimate_moments(frame, estimator="MH(0.10)")
    weights = pd.read_csv(study.folder / "reports/cases/heavy/weights.csv")
    for column in ("d2", "w1", "w2"):
        assert np.allclose(weights[f"{column}_mh0.10"], moments.cases[column])

    influence = pd.read_csv(study.folder / "reports/cases/heavy/influence.csv")
    top = influence.query("model == 'unrelated' and estimator == 'NML' and rhs == 'x5'").iloc[0]
    syntax = study.config["models"]["unrelated"]["syntax"]
    with_row, without = (
        rsem.fit(syntax, rsem.estimate_moments(own, estimator="NML"), std_lv=True)
        .parameters.query("op == '=~' and rhs == 'x5'")["est"]
        .item()
        for own in (frame, frame.drop(top["row"] - 1))
    )
    assert top["change"] == pytest.approx(with_row - without, rel=0.1)


def test_a_changed_model_reruns_only_its_own_page(study):
    config = study.config
    config["models"]["unrelated"]["syntax"] += "\nx1 ~~ x4"
    run = study.snakemake("--dry-run", "--logger-rsem-listing", config=config)
    outputs = " ".join(re.findall(r"^ +output: (.*)", run.stdout + run.stderr, re.MULTILINE))
    assert re.findall(r"reports/\S+\.html", outputs) == [
        "reports/datasets/heavy.html",
        "reports/index.html",
    ]
    assert "weights.csv" not in outputs


def test_the_page_of_a_group_leads_with_it(study):
    page = html.unescape(study.text("datasets/clump.html"))
    findings = page.split('id="findings"')[1].split('id="data"')[0]
    assert "They are ids p0, p1," in findings and "p34 and p35</p>" in findings
    assert "real subpopulation" in findings
    assert "The group's profile" in findings
    assert "Distances under NML against those under RD(0.10)" in findings
    assert "u:v (it is the product of u and v)" in findings
    assert table(page, "What changes without them")[0][0] == "growth"
    assert "The hypothesis of no effect in x1 ~ site" in findings
    assert "rsem-core's own estimator" in page and "<h4>Preparation</h4>" in page


def test_slopes_and_trajectories(study):
    page = study.text("datasets/clump.html")
    low, middle, high = (
        float(row[7].replace("−", "-")) for row in table(page, "Simple slopes")[:3]
    )
    assert (low, middle, high) == pytest.approx((-0.4, 0, 0.4), abs=0.2)
    assert page.count('aria-label="Simple slopes of x1 on') == 1
    assert page.count('aria-label="The mean trajectory') == 3
    assert "Time score" in page
    assert "Mean trajectory" not in study.text("datasets/exams.html")


def test_summary_statistics_and_models_that_are_not_nested(study):
    page = study.text("datasets/published.html")
    assert "nothing robust can be known without rows" in page
    assert "By T, the model" in page and "Yuan" not in page
    plain, crossed = table(page, "Information criteria of plain and crossed")
    assert float(plain[1].replace("−", "-")) < 0 < float(crossed[1])
    assert "Information criteria" not in study.text("datasets/heavy.html")  # a test links them
    assert table(page, "Reliability")[0][:3] == ["f", "Omega", "0.857"]  # 9 / (9 + 1.5)


def test_factor_scores_match_the_library(study):
    frame = pd.read_csv(study.folder / "heavy.csv")
    syntax = study.config["models"]["unit"]["syntax"]
    fit = rsem.fit(syntax, rsem.estimate_moments(frame, "MH(0.10)"), std_lv=True)
    scores = pd.read_csv(study.folder / "reports/cases/heavy/scores.csv")
    assert np.allclose(scores["unit.g_mh0.10"], rsem.scores(fit, frame)["g"], atol=1e-5)
    assert pd.read_csv(study.folder / "reports/cases/clump/scores.csv")["id"][0] == "p0"


def test_what_format_1_stored_still_makes_a_report(tmp_path):
    stored = ROOT / "tests/formats/1/stored/schools"
    files = {"collected": "tables.json", "sensitivity": "sensitivity.json"}
    inputs = {name: stored / file for name, file in files.items()}
    results = Results.load(*inputs.values())
    findings, cases = find(results), load_cases([stored / "mh0.10/moments.npz"])
    sample = load_dataset(stored / "patterns.npz").sample
    config, links = {"datasets": {"schools": {}}, "convention": "standard"}, defaultdict(str)
    page, _ = dataset_page(
        results, findings, judge(results, findings), sample, cases, config, links
    )
    assert "5 draws used" in page

    lists = {name: [path] for name, path in inputs.items()}
    lists |= {"summaries": [stored / "summary.json"], "simulations": []}
    output = SimpleNamespace(workbook=tmp_path / "a.xlsx")
    workbook.run(Job(SimpleNamespace(**lists), output, {}))
    sheets = pd.read_excel(output.workbook, None, engine="openpyxl")
    assert sheets["verdicts"]["dataset"].tolist() == ["schools"]
    assert sheets["parameters"]["se"].notna().all()
    assert sheets["parameters"]["se_observed"].isna().all()
