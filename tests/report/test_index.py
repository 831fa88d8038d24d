import json
import os
import re
import shutil
import subprocess

import pytest

from rsem_core.report.pages.index import forests, index_page

LINKS = {"workbook": "tables.xlsx", "tables": {}}
# Loads each page in a frame as wide as a small laptop, and reports what a reader would see amiss.
PROBE = """<body><script>
const faults = [];
const overlap = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
  && a.top < b.bottom - 3 && b.top < a.bottom - 3;
let waiting = PAGES.length;
for (const name of PAGES) {
  const frame = Object.assign(document.createElement("iframe"), {src: name, width: 1100});
  frame.onload = () => {
    const page = frame.contentDocument, fault = (text) => faults.push(`${name}: ${text}`);
    if (!page.querySelector("h1") || page.title == "ran") fault("not the page that was written");
    if (page.documentElement.scrollWidth > 1100) fault("too wide");
    for (const svg of page.querySelectorAll("svg")) {
      const edge = svg.getBoundingClientRect();
      const boxes = [...svg.querySelectorAll("text")].map((t) => t.getBoundingClientRect());
      boxes.forEach((box, i) => {
        if (box.left < edge.left - 1 || box.right > edge.right + 1) fault("clipped label");
        if (boxes.slice(0, i).some((other) => overlap(box, other))) fault("labels overlap");
      });
    }
    const filter = page.getElementById("filter");
    if (filter) {
      filter.value = "Cohort 17";
      filter.dispatchEvent(new Event("input"));
      const shown = [...page.querySelectorAll("#list tbody tr")].filter((row) => row.offsetHeight);
      if (shown.length != 11) fault(`the filter leaves ${shown.length} lines`);
    }
    if (!--waiting) document.title = JSON.stringify(faults);
  };
  document.body.append(frame);
}
</script>"""


@pytest.fixture
def cohorts(study):
    summary = json.loads((study.folder / "results/exams/summary.json").read_text())
    return [summary | {"name": f"cohort {k}", "link": f"{k}.html"} for k in range(200)]


def test_the_index_names_the_faulty_dataset_and_plots_the_shared_model(study):
    page = study.text("index.html")
    assert re.search(r'Faulty input:</b> <a href="datasets/absent.html">', page)
    assert "<b>2 of 3</b>" in page
    assert "<b>unit</b>, in 3 datasets" in page
    assert "f =~ x1 (std.)" in page


def test_a_forest_has_a_line_for_each_dataset_and_stays_small(cohorts):
    (plot,), left_out = forests("two_factor", cohorts, {"NML": "#000000", "MH(0.10)": "#0072B2"})
    assert plot.parameters[2] == "closed =~ Vectors"
    assert (len(plot.rows), left_out) == (200, 1)
    assert "NML: 1.399 [1.224, 1.574]" in plot.rows[0][2][2]
    assert len(index_page(cohorts, {}, {}, LINKS)) < 1e6


def test_a_study_of_simulations_alone():
    page = index_page([], {"power": "simulations/power.html"}, {}, LINKS)
    assert '<a href="simulations/power.html">power</a>' in page
    assert "Datasets" not in page


def test_the_pages_in_a_browser(study, cohorts, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        assert not os.environ.get("CI"), "CI needs chromium on PATH"
        pytest.skip("chromium is not on PATH")
    (tmp_path / "many.html").write_text(index_page(cohorts, {}, {}, LINKS), encoding="utf-8")
    reports = study.folder / "reports"
    pages = [tmp_path / "many.html", reports / "index.html", *reports.glob("datasets/*.html")]
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.replace("PAGES", json.dumps([page.as_uri() for page in pages])))
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    run = subprocess.run(
        [browser, *flags, "--dump-dom", probe.as_uri()], capture_output=True, text=True, timeout=300
    )
    assert re.findall(r"<title>(.*)</title>", run.stdout) == ["[]"], run.stderr
