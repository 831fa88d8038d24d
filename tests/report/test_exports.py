import subprocess
import zipfile

import docx
import pandas as pd
from openpyxl import load_workbook

from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.report.exports.latex import escape
from rsem_core.report.exports.workbook import write_workbook
from tests.report.conftest import program


def test_the_workbook_holds_the_tables_with_text_as_text(study):
    book = load_workbook(study.folder / "reports/tables.xlsx", read_only=True)
    left_out = {row[0]: row[2] for row in book["about"].values if row[1] is None}
    assert list(left_out) == ["residuals", "score_tests", "descriptives"]
    assert "tables/residuals.csv" in left_out["residuals"]
    kept = [name for name in TABLES if name not in left_out]
    assert book.sheetnames == ["about", "verdicts", *kept, "influence"]
    head, *rows = book["parameters"].iter_rows()
    cells = {name.value: [row[j] for row in rows] for j, name in enumerate(head)}
    exact = pd.read_csv(study.folder / "reports/tables/parameters.csv")
    assert [cell.value for cell in cells["op"]] == exact["op"].tolist()
    assert (exact["est"] - [cell.value for cell in cells["est"]]).abs().max() < 1e-12
    assert {"=1+1", "<script>%_&"} < {cell.value for cell in cells["group"]}
    assert all(cell.data_type != "f" for row in rows for cell in row)
    book.close()


def test_a_table_beyond_the_row_limit_continues_and_says_so(tmp_path):
    texts = ["<r><t>a</t></r>", "{=1}", "http://a", "007", "=1+1"]
    parts = [("long", [[text] for text in texts[:2]]), ("long", [[text] for text in texts[2:]])]
    (note,) = write_workbook(tmp_path / "a.xlsx", {"long": ["id"]}, parts, limit=3)
    book = load_workbook(tmp_path / "a.xlsx")
    sheets = [[cell.value for cell in sheet["A"]] for sheet in book.worksheets[1:]]
    assert sheets == [["id", *texts[:2]], ["id", *texts[2:4]], ["id", texts[4]]]
    assert "3 sheets" in note
    assert [cell.value for cell in book["about"][2]] == ["long", 5, note]


def test_a_spreadsheet_would_run_nothing_in_the_case_files(study):
    for name in ("weights", "influence"):
        cases = pd.read_csv(study.folder / f"reports/cases/hostile/{name}.csv", dtype=str)
        assert "'=1+1" in set(cases["id"]) & set(cases["group"])
    assert "=~" in set(cases["op"])


def test_latex_keeps_text_as_text(study):
    assert escape("\\input{x}$#\n[") == r"\textbackslash{}input\{x\}\$\# {[}"
    document = study.text("latex/hostile.tex")
    assert r"\textless{}script\textgreater{}\%\_\&" in document
    assert "\\oops" not in document
    assert r"closed =$\sim$ Vectors & 1.399" in study.text("latex/exams.tex")


def test_a_journal_gets_the_same_few_tables_in_word_and_in_latex(study):
    word = docx.Document(study.folder / "reports/journal/survey.docx")
    captions = [p.text.partition(". ")[2] for p in word.paragraphs if p.text.startswith("Table")]
    assert [caption.split(" ")[0] for caption in captions] == [
        *("Means,", "Means,", "Model", "Measurement", "Latent", "Main", "Reliability"),
    ]
    latex = study.text("journal/survey.tex")
    assert latex.count(r"\begin{longtable}") == len(word.tables) == len(captions)
    for row in word.tables[3].rows[1:]:
        assert " & ".join(escape(cell.text) for cell in row.cells) in latex
    assert "We report NML, because" in word.paragraphs[1].text and "We report NML" in latex


def test_a_sign_in_a_label_is_a_latex_command():
    assert escape("≥ 50k") == r"$\geq$ 50k"


def test_the_latex_compiles_and_a_journals_tables_fit_the_page(study, tmp_path):
    for name in ("journal/survey", "latex/hostile"):
        source = study.folder / f"reports/{name}.tex"
        command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", source]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert run.returncode == 0, run.stdout
        assert "in alignment" not in run.stdout or name.startswith("latex")


def test_snakemakes_own_report_holds_the_pages(study):
    run = study.snakemake("--report", "all.zip", "--keep-going", "reports/index.html")
    assert run.returncode == 0, run.stdout + run.stderr
    with zipfile.ZipFile(study.folder / "all.zip") as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
    assert {"index.html", "exams.html", "exams.tex"} < names
