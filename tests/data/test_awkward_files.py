"""Exports that once gave a wrong number or a wrong message. All hold the rows of clean.csv."""

import errno
import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from rsem_core.cli.starter import starter_files
from rsem_core.data.frame import sample_from_frame
from rsem_core.data.load import read_columns
from rsem_core.data.reading import archive
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError

FILES = Path(__file__).parent / "files"
CLEAN = pd.read_csv(FILES / "clean.csv")
X = list(CLEAN)
TEXT = CLEAN.to_csv(index=False)


@pytest.fixture
def notices(load):
    """The warnings of a file, which must give the clean rows and no others."""

    def notices(content, **keys):
        sample = load(content, X, **keys)
        np.testing.assert_allclose(sample.values, CLEAN, rtol=1e-14)
        assert sample.counts[0].read == len(CLEAN)
        return " ".join(sample.warnings)

    return notices


@pytest.fixture(params=["csv", "xlsx"])
def save(request, tmp_path):
    """Rows of cells as a text file or as a workbook."""

    def save(rows):
        rows = [[*row, *[None] * (len(rows[0]) - len(row))] for row in rows]
        path, frame = tmp_path / f"rows.{request.param}", pd.DataFrame(rows, dtype=object)
        (frame.to_csv if request.param == "csv" else frame.to_excel)(
            path, index=False, header=False
        )
        return path

    return save


@pytest.mark.parametrize(
    ("name", "keys", "notice"),
    [
        ("r_row_names.txt", {}, "row names"),
        ("summary_rows.xlsx", {}, "'Mean', 'SD', as statistics"),
        ("summary_rows.xlsx", {"skip_rows": [123, 124]}, ""),
        ("two_datasets.xpt", {}, "holds 2 datasets"),
        ("three_header_rows.csv", {}, "more of the header"),
        ("three_header_rows.csv", {"skip_rows": 2}, ""),
        ("three_header_rows.csv", {"skip_rows": [2, 3]}, ""),
        ("semicolons_in_text.csv", {}, ""),
        ("other_part_names.xlsx", {}, ""),
        ("list_column.parquet", {}, ""),
        ("with_function.RData", {}, ""),
        ("plain.sav", {"encoding": "latin-1"}, ""),
        ("plain.por", {"encoding": "cp1252"}, ""),
    ],
)
def test_a_file_is_read(name, keys, notice, notices):
    found = notices(FILES / name, **keys)
    assert notice in found and bool(found) == bool(notice)
    names = read_columns(DataSettings(path=str(FILES / name), **keys)).columns.str.lower()
    assert set(X) <= set(names)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("extra_cell.csv", "line 6 has 6"),
        ("thousands.txt", "'1.203' in row 1, which may mean 1.203 or 1203"),
        ("no_stored_values.xlsx", "Open the workbook in a spreadsheet program and save it"),
        ("matrix.sav", "summary statistics, not cases"),
        ("workspace.RData", "such as a fitted model or a function. In R, save"),
    ],
)
def test_a_file_is_refused_with_the_cause(name, cause, refusal):
    assert cause in refusal(FILES / name, X)


def test_a_first_config_passes_over_a_list_column(tmp_path):
    files = starter_files(str(FILES / "list_column.parquet"), [], tmp_path)
    assert "x1 + x2 + x3 + x4\n" in files["config/models/first.lav"]


def test_an_empty_last_cell_leaves_row_names_in_doubt(notices, refusal):
    frame = CLEAN.assign(comment="").set_axis(range(1, 121))
    for separator in ",\t":
        text = frame.to_csv(sep=separator, index_label=False)
        assert "'1' may be a row name" in refusal(text, X)
        assert not notices(separator + text)
    numbered = "".join(f"{at},{line},\n" for at, line in enumerate(TEXT.splitlines()[1:]))
    assert "the first 'id' is '0'" in notices("id,x1,x2,x3,x4\n" + numbered)
    frame.loc[60, "comment"] = "late"
    assert "row names" in notices(frame.to_csv(sep="\t", index_label=False))


def test_every_row_is_held_to_the_layout(refusal):
    lines = [f"{line}," for line in 3 * TEXT.splitlines()[1:]]
    for header, line, cause in [
        ("x1,x2,x3,x4", "1,5,2,3,4", "a value under no name"),
        ("x1,x2,x3,x4", "1,5,2,3,4,", "6"),
        ("x1,x2,x3,x4,", "2,3,4,", "4"),
    ]:
        assert f"line 362 has {cause}" in refusal("\n".join([header, *lines, line]), X)


def test_unquoted_separators_of_another_kind_do_not_mislead(notices):
    assert not notices(CLEAN.assign(chosen="1;2;3;4;5;6;7;8;9;10;11;12;13;14;15").to_csv())
    assert not notices(CLEAN.assign(**{"a note": "day 3"}).to_csv(sep="\t", index=False))


def test_a_row_of_questions_below_the_names(save, notices, load):
    questions = [f"How much,\nin part {at}?" for at in range(4)]
    path = save([X, questions, *CLEAN.to_numpy()])
    assert "line 2 ('How much" in notices(path)
    assert not notices(path, skip_rows=1)
    assert list(read_columns(DataSettings(path=str(path)))) == X


def test_a_first_case_of_codes_is_no_header(save, load, refusal):
    path = save([["a", "b"], ["refused", "skipped"], *CLEAN.to_numpy()[:, :2]])
    sample = load(path, ["a", "b"], recode={"a": {"refused": 9}}, missing=["skipped"])
    assert len(sample.rows) == 121
    assert "`skip_rows`" in refusal(save([X, ["cm"] * 4, *CLEAN.to_numpy()]), X)


def test_rows_of_statistics_are_cut_by_their_labels_or_refused_by_their_values(
    save, notices, load, refusal
):
    cases = [["name", *X], *([f"p{at}", *row] for at, row in enumerate(CLEAN.to_numpy()))]
    cases[-1][0] = "Max"
    assert not notices(save(cases))
    assert "'Total'" in notices(save([*cases, [], ["Total", *CLEAN.sum()]]))
    for name, row in {"means": CLEAN.mean().round(2), "sums": CLEAN.sum()}.items():
        path = save([*cases, ["Anzahl", *CLEAN.count()], [None, *row]])
        assert f"Line 123 holds the {name}" in refusal(path, X)
    assert not notices(path, skip_rows=[122, 123])
    assert len(load(path, X, skip_rows=0).rows) == 122


@pytest.mark.parametrize("separator", ["\t", " ", "|", ","])
def test_a_point_that_may_group_thousands_is_asked_about(separator, load, refusal):
    frame = pd.DataFrame({"x": [f"1.{at}03" for at in range(9)], "y": [*range(8), 2], "other": 1})

    def text(frame):
        return frame.to_csv(sep=separator, index=False)

    assert load(text(frame), ["x", "y"]).values[0, 0] == 1.003
    hundreds = pd.concat([frame.assign(x=range(941, 950))] * 30 + [frame])
    for doubtful in (frame.assign(other="20,44"), hundreds):
        assert "may mean 1.003 or 1003" in refusal(text(doubtful), ["x", "y"])
        assert load(text(doubtful), ["x", "y"], decimal=",").values[-9, 0] == 1003


def test_formulas_that_were_stored_as_zero_are_refused_only_where_used(tmp_path, load, refusal):
    with xlsxwriter.Workbook(tmp_path / "data.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*X, "total"])
        for at, row in enumerate(CLEAN.to_numpy(), 1):
            sheet.write_row(at, 0, [*row, f"=A{at + 1}+B{at + 1}" if at < 4 else 30])
    assert "never calculated, in rows 1, 2, 3." in refusal(tmp_path / "data.xlsx", ["x3", "total"])
    assert len(load(tmp_path / "data.xlsx", X).rows) == 120


@pytest.mark.parametrize("name", ["clean.csv", "plain.sav", "other_part_names.xlsx"])
def test_packed_files(name, tmp_path, notices):
    content = (FILES / name).read_bytes()
    (tmp_path / f"{name}.GZ").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "data.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(f"export/{name}", content)
        packed.writestr(f"__MACOSX/export/._{name}", b"\0")
        packed.writestr("export/Thumbs.db", b"\0")
        packed.writestr(f"export\\~${name}", b"\0")
    assert not notices(tmp_path / f"{name}.GZ") and not notices(tmp_path / "data.zip")


def test_faults_of_packed_files(tmp_path, refusal, monkeypatch):
    zipped, gzipped = tmp_path / "data.zip", tmp_path / "data.csv.gz"
    gzipped.write_bytes(gzip.compress(TEXT.encode())[:-20])
    assert refusal(gzipped, X).startswith(f"{gzipped}: It cannot be unpacked")
    gzipped.write_bytes(gzip.compress(TEXT.encode()))
    with zipfile.ZipFile(zipped, "w") as packed:
        packed.writestr("a.csv", TEXT)
    assert "`sheet` has no effect" in refusal(zipped, X, sheet=1)
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1000)
    assert "the limit of" in refusal(zipped, X) and "the limit of" in refusal(gzipped, X)
    with zipfile.ZipFile(zipped, "a") as packed:
        packed.writestr("b.csv", TEXT)
    assert "2 files ('a.csv', 'b.csv')" in refusal(zipped, X)


def test_a_full_disk_is_no_fault_of_the_data(tmp_path, load, monkeypatch):
    def fill_disk(source, *rest):
        source.close()
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "data.csv.gz").write_bytes(gzip.compress(TEXT.encode()))
    monkeypatch.setattr(archive, "_copy", fill_disk)
    with pytest.raises(OSError, match="No space"):
        load(tmp_path / "data.csv.gz", X)


def test_a_file_that_windows_has_locked_is_named_as_such(refusal, monkeypatch):
    def deny(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "open", deny)
    assert "Close it in other programs" in refusal(FILES / "summary_rows.xlsx", X)


def test_stacked_imputations_are_refused_by_name(load, parts, refusal):
    stacked = pd.concat([CLEAN.assign(Imputation_=number) for number in range(3)])
    assert "Multiply imputed data" in refusal(stacked, X)
    assert len(load(stacked, X, where={"Imputation_": 0}).rows) == 120
    with pytest.raises(DataError, match="Multiply imputed data"):
        sample_from_frame(stacked, X)


@pytest.mark.parametrize(
    "labels", [("Mean", "SD", "Valid N"), ("M", "SD"), ("Min", "Max"), ("Media", "SD")]
)
@pytest.mark.parametrize("on_top", [False, True])
def test_statistics_under_other_labels_are_never_cases(frame, refusal, load, labels, on_top):
    header, *cases = frame[["x", "y", "z"]].round(1).to_csv(index_label="id").splitlines()
    more = [f"{label},{at + 1},3,2" for at, label in enumerate(labels)]
    text = "\n".join([header, *(more + cases if on_top else cases + more)])
    assert "look like statistics" in refusal(text)
    assert len(load(text, skip_rows=0).rows) == 30 + len(labels)


@pytest.mark.parametrize(("after_header", "after_rows"), [("", ","), (",", "")])
def test_quotes_on_every_cell_and_a_last_separator(frame, load, after_header, after_rows):
    cases = frame[["x", "y", "z"]].fillna(1).set_axis(range(1, 31))
    header, *rows = cases.to_csv(index_label="id", quoting=1).splitlines()
    text = "\n".join([header + after_header, *(row + after_rows for row in rows)])
    np.testing.assert_array_equal(load(text).values, cases)


def test_decimal_points_elsewhere_do_not_vouch_for_thousands(frame, refusal):
    income = [f"{value:,}".replace(",", ".") for value in range(883, 1180, 10)]
    assert "may mean 1.003 or 1003" in refusal(frame.assign(z=income).to_csv(sep="\t", index=False))


@pytest.mark.parametrize(
    ("labels", "order"), [([1, 2], ["02", "1.0"]), ([False, True], ["true", "false"])]
)
def test_group_order_matches_by_value(frame, load, labels, order):
    sample = load(frame.assign(school=labels * 15), group="school", group_order=order)
    assert sample.groups == (str(labels[1]), str(labels[0]))
