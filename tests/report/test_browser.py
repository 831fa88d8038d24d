"""The pages as a reader meets them: in a real browser, on a phone, on a laptop and on paper."""

import html
import json
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from rsem_core.report.conclusions.pooled import Pool
from rsem_core.report.conclusions.summary import Summary
from rsem_core.report.pages.index import index_page
from rsem_core.report.pages.pool import pool_page
from tests.report.conftest import program

SCREENS = {390: 844, 1280: 720}  # height by width
# Loads each page in a frame of each size, and reports what a reader would see amiss.
PROBE = """<body><script>
const faults = new Set();
const box = (element) => element.getBoundingClientRect();
const overlap = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
  && a.top < b.bottom - 3 && b.top < a.bottom - 3;

function check(page, width, height, fault) {
  const all = (selector) => [...page.querySelectorAll(selector)], view = page.defaultView;
  if (!page.querySelector("h1") || page.title == "ran") fault("not the page that was written");
  const answer = page.querySelector("#answers li");
  if (answer && !page.querySelector(".error") && box(answer).bottom > height)
    fault("no answer on the first screen");
  if (all("nav a").some((link) => link.getClientRects().length > 1)) fault("the menu breaks words");
  for (const heading of all("h2[id]")) {
    heading.scrollIntoView();
    if (overlap(box(heading), box(page.querySelector("nav")))) fault("the menu covers a heading");
  }
  for (const area of all(".scroll"))
    if (width > 1000 && !area.closest("details") && area.scrollWidth > area.clientWidth + 1)
      fault(`cut off: ${area.ariaLabel}`);
  all("details").forEach((fold) => { fold.open = true; });
  if (page.documentElement.scrollWidth > width) fault("too wide");
  if (page.body.innerText.includes("`")) fault("raw backticks");
  for (const area of all(".scroll, .pictures")) {
    if (area.getAttribute("tabindex") != "0") fault("cannot be scrolled by keyboard");
    area.scrollLeft = 9999;
    const name = area.querySelector("td");
    if (name && box(name).left < box(area).left - 1) fault("names scroll away from their numbers");
  }
  for (const svg of all("svg")) {
    const edge = box(svg), texts = [...svg.querySelectorAll("text")], boxes = texts.map(box);
    const scale = edge.width / svg.viewBox.baseVal.width;
    if (scale * parseFloat(view.getComputedStyle(texts[0]).fontSize) < 8.5) fault("tiny labels");
    boxes.forEach((one, i) => {
      if (one.left < edge.left - 1 || one.right > edge.right + 1)
        fault(`clipped: ${texts[i].textContent}`);
      if (boxes.slice(0, i).some((other) => overlap(one, other)))
        fault(`overlaps: ${texts[i].textContent}`);
    });
  }
  const filter = page.getElementById("filter");
  if (filter) {
    filter.value = "Cohort 17";
    filter.dispatchEvent(new Event("input"));
    const shown = all("#list .dataset").filter((line) => line.offsetHeight).length;
    if (shown != 11) fault(`the filter leaves ${shown} lines`);
  }
}

let waiting = PAGES.length * Object.keys(SCREENS).length;
for (const src of PAGES) for (const [width, height] of Object.entries(SCREENS)) {
  const frame = Object.assign(document.createElement("iframe"), {src, width, height});
  frame.onload = () => {
    const fault = (text) => faults.add(`${src.split("/").pop()} at ${width}: ${text}`);
    check(frame.contentDocument, +width, height, fault);
    if (!--waiting) document.title = JSON.stringify([...faults]);
  };
  document.body.append(frame);
}
</script>"""


def browse(folder, page, *options):
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
        *("--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    command = [program("chromium", "chromium-browser"), *flags, *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=300).stdout


def faults_of(pages, folder):
    probe = PROBE.replace("PAGES", json.dumps([page.as_uri() for page in pages]))
    (folder / "probe.html").write_text(probe.replace("SCREENS", json.dumps(SCREENS)))
    (title,) = re.findall(
        r"<title>(.*)</title>", browse(folder, folder / "probe.html", "--dump-dom")
    )
    return json.loads(html.unescape(title))


def printed(page, folder):
    """For each sheet of paper, its lines from top to bottom: the text, and its size in points."""
    browse(folder, page, f"--print-to-pdf={folder / 'page.pdf'}", "--no-pdf-header-footer")
    command = [program("pdftohtml"), "-xml", "-zoom", "3", "-i", "-stdout", folder / "page.pdf"]
    xml = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    sizes = dict(re.findall(r'<fontspec id="(\d+)" size="(\d+)"', xml))
    sheets = []
    for sheet in xml.split("<page ")[1:]:
        found = re.findall(r'<text top="(\d+)".*? height="(\d+)" font="(\d+)">(.*)</text>', sheet)
        sheets.append(
            [
                (html.unescape(re.sub("<.*?>", "", text)), int(sizes[font]) / 3)
                for _, height, font, text in sorted(found, key=lambda line: int(line[0]))
            ]
        )
    return sheets


@pytest.fixture
def many(study, tmp_path):
    """The index and the pool's page for 200 cohorts, made from those of the study's first site."""
    names = [f"cohort {k}" for k in range(200)]
    stored = json.loads((study.folder / "results/_pools/sites.json").read_text())
    members = stored["tables"]["pool_members"]
    first = [k for k, name in enumerate(members["dataset"]) if name == "site-a"]
    members |= {key: [cells[k] for k in first] * 200 for key, cells in members.items()}
    members["dataset"] = np.repeat(names, len(first)).tolist()
    members["est"] = np.random.default_rng(1).normal(members["est"], members["se"]).tolist()
    pool = Pool(stored | {"datasets": dict.fromkeys(names), "advised": dict.fromkeys(names, "NML")})
    links = {"pages": dict.fromkeys(names, "a.html"), "figures": "figures"}
    pool_page(pool, {}, links).save(tmp_path / "pool.html", tmp_path / "figures")

    summary = Summary.load(study.folder / "results/site-a/summary.json")
    links |= {"workbook": "a.xlsx", "tables": {}, "simulations": {}, "pools": {"sites": "a.html"}}
    links["pages"] = ["a.html"] * 200
    page = index_page([replace(summary, name=name) for name in names], [pool], {}, links)
    page.save(tmp_path / "many.html", tmp_path / "figures")
    assert len(page.html) < 200_000
    return [tmp_path / "many.html", tmp_path / "pool.html"]


def test_the_pages_on_a_phone_and_on_a_laptop(study, many, tmp_path):
    names = ("clump", "heavy", "hostile", "site-a", "survey")
    pages = ["index.html", *(f"datasets/{name}.html" for name in names)]
    assert faults_of([*many, *(study.folder / "reports" / page for page in pages)], tmp_path) == []


def test_a_page_on_paper(study, tmp_path):
    page = study.folder / "reports/datasets/clump.html"
    sheets = printed(page, tmp_path)
    lines = [line for sheet in sheets for line in sheet]
    assert min(size for _, size in lines) >= 6.5
    assert sum("folded" in text for text, _ in lines) >= 5
    headings = {html.unescape(h) for h in re.findall(r"<h[234].*?>(.*?)</h", page.read_text())}
    assert len(sheets) > 2 and not headings & {sheet[-1][0] for sheet in sheets}


def test_a_figure_opens_alone_and_converts_to_pdf(study, tmp_path):
    (sheet,) = printed(
        study.folder / "reports/figures/datasets/clump/growth-trajectory.svg", tmp_path
    )
    assert {"Time score", "RD(0.10)"} <= {text for text, _ in sheet}
