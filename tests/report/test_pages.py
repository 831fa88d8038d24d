import html
import json
import re
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.jobs.reports import workbook
from rsem_core.pipeline.running.run import Job
from rsem_core.report.blocks import tables_in
from rsem_core.report.cases import load_cases
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.pooled import Pool
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.from_fits import results_of
from rsem_core.report.pages.dataset import DatasetReport
from rsem_core.report.pages.index import index_page
from rsem_core.report.results import Results
from rsem_core.report.sections.evidence import evidence_blocks
from rsem_core.report.sections.growth import trajectories
from rsem_core.report.tables.data_tables import ordinal_suggestion
from tests.examples import ROOT

DATASETS = ("exams", "heavy", "hostile", "clump", "published", "survey", "site-a", "absent")
PAGES = ["index.html", "pools/sites.html", *(f"datasets/{name}.html" for name in DATASETS)]


def plain(markup):
    return html.unescape(re.sub("<.*?>", "", markup)).replace("\xa0", " ")


def table(page, title):
    """The body rows of the first table whose title starts so."""
    body = page.split(f'role="region" aria-label="{title}')[1].split("</tbody>")[0]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in body.split("</tr>")]
    return [[plain(cell) for cell in row] for row in rows if row]


def answers(page):
    return plain(page.split('<div id="answers"')[1].split("</div>")[0])


def as_number(text):
    return float(text.rstrip("*\u2007").replace("−", "-").replace(",", ""))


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
            target = (study.folder / "reports" / name).parent / unquote(link)
            assert target.is_file()
            if target.suffix == ".svg":
                ElementTree.parse(target)
    assert page.count("<figure>") == page.count(">SVG file<")


@pytest.mark.parametrize(
    ("dataset", "notice"),
    [("absent", "no such file"), ("hostile", "not identified"), ("exams", "is negative")],
)
def test_notices_come_before_the_results(study, dataset, notice):
    assert notice in study.text(f"datasets/{dataset}.html").split("<h2")[0]


def test_estimators_stand_side_by_side_with_the_reported_one_marked(study):
    page = study.text("datasets/exams.html")
    rows = {row[0]: row[1:] for row in table(page, "Main estimates of two_factor under each")}
    nml, robust = rows["closed =~ Vectors"]
    assert nml.startswith("1.399") and nml.endswith("[1.224, 1.574]") and robust.startswith("1.291")
    assert "MH(0.10)<small>reported</small>" in page
    assert ["RML (df 3)", "5.18", ".159", "0.81", ".847"] in table(page, "Tests and indices")


def test_the_headline_counts_the_rows_of_its_table(study):
    page = study.text("datasets/clump.html")
    count = int(re.search(r"In all, (\d+) estimates", page)[1])
    assert len(table(page, f"The {count} estimates that RD(0.10) changes")) == count


def test_an_effect_has_one_interval_everywhere(study):
    frame = pd.read_csv(study.folder / "sites.csv", nrows=60)[["x", "m", "y"]]
    moments = {name: rsem.estimate_moments(frame, name) for name in ("NML", "MH(0.10)")}
    fits = {name: rsem.fit("m ~ a*x\ny ~ b*m + x\nab := a*b", m) for name, m in moments.items()}
    (effect,) = fits["NML"].effects.query("effect == 'indirect' and se > 0").itertuples()
    monte_carlo = f"[{effect.mc_lower:.3f}, {effect.mc_upper:.3f}]".replace("-", "−")
    normal = f"[{effect.ci_lower:.3f}, {effect.ci_upper:.3f}]".replace("-", "−")
    analysis = Analysis(results_of(moments, fits, None))
    config = {"convention": "standard"}
    report = DatasetReport(analysis, judge(analysis), None, {}, config, defaultdict(str))
    page = report.page().html
    assert "The indirect effect of x on y is" in answers(page) and monte_carlo in answers(page)
    assert page.count(monte_carlo) == 5 and normal not in page
    assert f"{monte_carlo}†" in [cell.text for cell in report.journal_tables()[-1].rows[1]]


def test_moderated_mediation(study):
    page = study.text("datasets/site-a.html")
    effects = [as_number(row[1]) for row in table(page, "Conditional indirect effects")[:4]]
    assert effects == pytest.approx([0.10, 0.25, 0.40, 0.15], abs=0.08)
    assert "the index of moderated mediation by w" in answers(page)
    assert "mediated-conditional-effects.svg" in page
    assert "m ~ x (a) (where w is 0)" in [row[0] for row in table(page, "Main estimates")]
    assert "The effect of x on m, at the mean of w, is" in answers(page)


def test_invariance_its_ties_and_the_latent_means(study):
    page = study.text("datasets/survey.html")
    assert "invariance holds up to the metric step. The scalar step is rejected" in answers(page)
    stored = pd.read_csv(study.folder / "reports/tables/invariance.csv")
    rows = table(page, "Measurement invariance of scale")
    assert [as_number(row[1]) for row in rows] == pytest.approx(list(stored["value"]), abs=0.006)
    assert table(page, "The ties of the scalar step")[0][0].startswith("x3")
    assert re.search(r"<pre>group_partial: \[&#34;x3 ?~ ?1&#34;\]</pre>", page)
    assert table(page, "Latent mean differences")[0][0] == "f in women less men"
    assert "Invariance does not hold that far" in page


def test_ordinal_items(study):
    page = study.text("datasets/survey.html")
    shares = pd.read_csv(study.folder / "survey.csv")["x1"].value_counts(normalize=True)
    expected = [f"{share:.0%}" for share in shares.sort_index()]
    assert table(page, "Categories and their shares")[0] == ["x1", "600", *expected]
    assert "scale-metric-thresholds.svg" in page and "diagonally weighted least squares" in page
    assert "look ordinal" not in page and "look ordinal" not in study.text("datasets/exams.html")


def test_exploration(study):
    page = study.text("datasets/heavy.html")
    assert "For count, parallel analysis suggests 2 factors" in answers(page)
    assert "count-scree.svg" in page and "Oblique geomin rotation (epsilon = 0.001)" in page
    rows = table(page, "Loadings of count-2")
    assert [{row[0] for row in rows[:3]}, len(rows)] == [{"x1", "x2", "x3"}, 6]
    assert [as_number(cell) for cell in rows[0][1:]] == pytest.approx([0.82, 0, 0.67], abs=0.02)


def test_reliability_and_validity(study):
    page = study.text("datasets/published.html")
    alpha, omega, ave = (as_number(cell[:5]) for cell in table(page, "Reliability in plain")[0][1:])
    assert (alpha, omega, ave) == pytest.approx((9 / 10.5, 9 / 10.5, 1 / 1.5), abs=0.001)
    assert table(page, "Discriminant validity in plain") == [
        ["f", "0.82", "0.50"],
        ["g", "0.50", "0.82"],
    ]


def test_a_pool_and_the_index(study):
    pooled = pd.read_csv(study.folder / "reports/tables/pooled.csv")
    row = pooled.query("lhs == 'ab' and scale == 'raw'").iloc[0]
    page, index = study.text("pools/sites.html"), study.text("index.html")
    said = f"Pooled over 2 datasets, the parameter ab is {row.est:.3f}"
    assert said in answers(page) and said in plain(index)
    assert as_number(table(page, "Main estimates")[0][7].rstrip("%")) == round(row.i2)
    assert re.search(r'Faulty input:</b> <a href="datasets/absent.html">', index)
    assert "unit, in 2 datasets" in index and "RD(phi) gives the farthest rows no weight" in index
    assert "tables/pooled.csv" in index and "tables/bootstrap.csv" not in index


def test_a_pool_is_screened_if_one_dataset_needs_it(study):
    stored = json.loads((study.folder / "results/_pools/sites.json").read_text())
    pooled = stored["tables"]["pooled"]
    count = len(pooled["estimator"])
    pooled |= {name: cells * 2 for name, cells in pooled.items()}
    pooled["estimator"][count:] = ["screened"] * count
    stored["estimators"].append("screened")
    for third, reported in (("NML", "NML"), ("screened", "screened")):
        advised = {"a": "NML", "b": "NML", "c": third}
        assert Pool(stored | {"advised": advised}).reported == reported


def test_a_study_of_simulations_alone():
    links = {"pages": [], "tables": {}, "workbook": "a.xlsx", "figures": "figures", "pools": {}}
    page = index_page([], [], {}, links | {"simulations": {"power": "simulations/power.html"}}).html
    assert '<a href="simulations/power.html">power</a>' in page and "Datasets" not in page


def test_the_stray_cells_are_listed_with_their_values(study):
    page = study.text("datasets/exams.html")
    cells = pd.read_csv(study.folder / "reports/cases/exams/stray_cells.csv")
    rows = table(page, "Stray cells")
    assert [(int(row[0]), row[1], as_number(row[2])) for row in rows] == list(
        cells[["row", "variable", "value"]].itertuples(index=False, name=None)
    )
    assert "The screen for careless rows did not run" in page


def test_careless_rows_are_listed_and_ordinal_is_suggested():
    random = np.random.default_rng(1)
    latent = random.standard_normal((300, 1)) * np.resize([1, -1], 12) + random.normal(
        0, 0.7, (300, 12)
    )
    frame = pd.DataFrame(np.digitize(latent, [-1, 0, 1])).add_prefix("q")
    frame[:30] = 3
    moments = {name: rsem.estimate_moments(frame, name) for name in ("NML", "screened")}
    fits = {name: rsem.fit("f =~ " + " + ".join(frame), m) for name, m in moments.items()}
    analysis = Analysis(results_of(moments, fits, rsem.advise(frame)))
    verdict, sample = judge(analysis), sample_from_frame(frame)
    assert verdict.preferred == "screened" and "careless rows." in verdict.headline
    blocks = evidence_blocks(analysis.results, sample, {}, defaultdict(str))
    (listed,) = tables_in(blocks)
    assert {int(row[0].text) for row in listed.rows} < set(range(1, 31))
    assert "does not replace attention checks" in blocks[-1].text
    assert "q0 (4 categories)" in ordinal_suggestion(analysis.results, sample)


def test_the_data_section(study):
    page = study.text("datasets/exams.html")
    frame = pd.read_csv(study.config["datasets"]["exams"]["path"], sep=r"\s+", na_values=-99)
    vectors = frame["Vectors"].agg(["mean", "std", "min", "median", "max"])
    assert table(page, "Variables")[1][:8] == [
        "Vectors",
        "57",
        "35.2%",
        *vectors.map("{:.1f}".format),
    ]
    assert table(page, "Missing patterns")[1] == ["2", "31", "35.2%", "Vectors and Statistics"]
    assert table(page, "Coverage")[2][:4] == ["3. Algebra", "100%", "65%", "100%"]


def test_the_planted_rows_lead_with_their_variable(study):
    rows = table(study.text("datasets/hostile.html"), "The most downweighted rows")
    assert {(row[0], row[3]) for row in rows[:2]} == {
        ("<script>document.title='ran'</script>", "x2"),
        ("=1+1", "x2"),
    }
    exams = table(study.text("datasets/exams.html"), "The most downweighted rows")
    assert {row[0] for row in exams[:5]} == {"84", "85", "86", "87", "88"}


def test_the_best_model_and_the_arithmetic_of_its_comparison(study):
    page = study.text("datasets/heavy.html")
    assert "unit fits best: unrelated is rejected against unit" in answers(page)
    assert table(page, "Model fit")[0][0] == "unit (best)"
    rows = {row[1]: row for row in reversed(table(page, "Difference tests")) if row[0] == "NML"}
    unscaled, scaled = rows["unscaled"], rows["SB2001"]
    ratio = as_number(unscaled[2]) / as_number(scaled[4])
    assert ratio == pytest.approx(as_number(scaled[2]), rel=1e-3)


def test_the_methods_paragraph_says_what_was_run(study):
    exams, hostile = (study.text(f"datasets/{name}.html") for name in ("exams", "hostile"))
    assert "For two_factor we used Algebra as auxiliary" in exams
    assert "Missing values (14.1%)" in exams
    assert "Lange, K. L." in hostile and "Lange" not in exams
    assert "We report RD(0.10), because a group" in study.text("datasets/clump.html")
    assert "and 36 had no weight" in study.text("datasets/clump.html")
    assert "scalar (equal intercepts)" in study.text("datasets/survey.html")
    assert "saturated by generalised least squares." in hostile
    assert "Huber" not in hostile
    assert "Auxiliary variables: $\\oops$ &lt;script&gt; and 视觉." in hostile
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
        rsem.fit(syntax, rsem.estimate_moments(rows, estimator="NML"), std_lv=True)
        .parameters.query("op == '=~' and rhs == 'x5'")["est"]
        .item()
        for rows in (frame, frame.drop(top["row"] - 1))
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


def test_the_page_of_a_group_says_who_they_are(study):
    page = html.unescape(study.text("datasets/clump.html"))
    assert "real subpopulation" in answers(page)
    assert "The group of 36 rows consists of ids p0, p1," in page
    assert "Distances under NML against those under RD(0.10)" in page
    assert "u:v (it is the product of u and v)" in page
    assert table(page, "Wald tests")[0][0] == "no effect in x1 ~ site"


def test_slopes_and_trajectories(study):
    page = study.text("datasets/clump.html")
    slopes = [as_number(row[1]) for row in table(page, "Simple slopes in")]
    assert slopes == pytest.approx((-0.4, 0, 0.4), abs=0.2)
    assert page.count('aria-label="Simple slopes of x1 on') == 1
    assert ">Time score<" in page and ">Mean x<" in page
    assert "Mean trajectory" not in study.text("datasets/exams.html")


def test_a_trajectory_has_years_where_they_are_known(study):
    sample = load_dataset(study.folder / "results/clump/patterns.npz").sample
    times = {"x1": "1980", "x2": "1982", "x3": "1984", "x4": "1990"}
    dated = replace(sample, times=times, time_column="year")
    (figure,) = trajectories(study.results("clump"), "growth", dated)
    assert ">year<" in figure.pictures[0].body and ">1990<" in figure.pictures[0].body


def test_summary_statistics_and_models_that_are_not_nested(study):
    page = study.text("datasets/published.html")
    assert "odd rows cannot be looked for" in answers(page)
    assert "plain fits best" in answers(page)
    assert "normal-theory statistic T" in page and "Yuan" not in page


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
    analysis, cases = Analysis(results), load_cases([stored / "mh0.10/moments.npz"])
    sample = load_dataset(stored / "patterns.npz").sample
    config, links = {"datasets": {"schools": {}}, "convention": "standard"}, defaultdict(str)
    page = DatasetReport(analysis, judge(analysis), sample, cases, config, links).page().html
    assert "5 draws used" in page

    lists = {name: [path] for name, path in inputs.items()}
    lists |= {"summaries": [stored / "summary.json"], "simulations": [], "pools": []}
    output = SimpleNamespace(workbook=tmp_path / "a.xlsx")
    workbook.run(Job(SimpleNamespace(**lists), output, {}))
    sheets = pd.read_excel(output.workbook, None, engine="openpyxl")
    assert sheets["verdicts"]["dataset"].tolist() == ["schools"]
    assert sheets["parameters"]["se"].notna().all()
    assert sheets["parameters"]["se_observed"].isna().all()
