import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from rsem_core.data.frame import sample_from_frame
from rsem_core.data.load import read_columns
from rsem_core.data.settings import DataSettings

HERE = Path(__file__).parent
WRITERS = {
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_same_doubles(suffix, frame, tmp_path, load, assert_same):
    path = tmp_path / f"data.{suffix}"
    WRITERS[suffix](frame, path)
    assert_same(load(path, group="school"))


@pytest.mark.parametrize("suffix", [*WRITERS, "sas7bdat", "xlsx", "rds"])
def test_a_damaged_file_is_named(suffix, tmp_path, refusal):
    path = tmp_path / f"data.{suffix}"
    path.write_text("x,y,z\n1,2,3\n")
    assert refusal(path).startswith(f"{path}: It cannot be read as")


def test_spss_user_missing_values_are_missing(frame, tmp_path, load, assert_same):
    ranges = {"y": [{"lo": 90, "hi": 99}]}
    pyreadstat.write_sav(frame.fillna(97), tmp_path / "data.sav", missing_ranges=ranges)
    assert_same(load(tmp_path / "data.sav", group="school"))


def test_stata_tagged_missing_values_are_missing(frame, tmp_path, load, assert_same):
    tagged = frame.astype({"y": object}).fillna("a")
    pyreadstat.write_dta(tagged, tmp_path / "data.dta", missing_user_values={"y": ["a"]})
    assert_same(load(tmp_path / "data.dta", group="school"))


def test_a_missing_code_stored_in_single_precision_matches(frame, tmp_path, load):
    frame.fillna(99.9).astype({"y": "float32"}).to_parquet(tmp_path / "data.parquet")
    assert np.isnan(load(tmp_path / "data.parquet", missing=[99.9]).values[4, 1])


def test_excel_sheets_titles_and_numbers_stored_as_text(frame, tmp_path, load, refusal):
    frame = frame.round(6)
    path = tmp_path / "data.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        frame.head(10).to_excel(book, sheet_name="pilot", index=False)
        frame.astype({"x": str}).to_excel(book, sheet_name="Main", startrow=3, startcol=2)
        book.sheets["Main"]["A1"] = "Marks of 2024"
    for sheet in ("main", 2):
        sample = load(path, sheet=sheet)
        np.testing.assert_array_equal(sample.values, frame[["x", "y", "z"]].to_numpy())
        assert not sample.warnings
    assert "'pilot' was read. Set `sheet`" in load(path).warnings[-1]
    assert "Set `sheet`" in refusal(path, ["a", "b"])
    assert "Did you mean 'Main'?" in refusal(path, sheet="Mian")


def test_excel_errors_and_dates_are_not_missing(frame, tmp_path, refusal):
    frame = frame.astype(object)
    frame.loc[1, "x"], frame.loc[2, "x"] = "#DIV/0!", "#N/A"
    frame.loc[3, "z"] = pd.Timestamp("2024-03-01")
    frame.to_excel(tmp_path / "data.xlsx", index=False, engine="openpyxl")
    message = refusal(tmp_path / "data.xlsx")
    assert "2 invalid values" in message
    assert "'#DIV/0!' in row 2" in message and "'2024-03-01' in row 4" in message


def test_an_r_tibble(load, refusal, recwarn):
    sample = load(HERE / "tibble.rds", ["x", "y"], id="note")
    expected = [[1.5, 2, np.nan, 4, 9, 3], [3, np.nan, 1, 8, 2, 5]]
    np.testing.assert_array_equal(sample.values.T, expected)
    assert list(sample.ids[:3]) == ["a", "row 2", "c"]
    sample = load(HERE / "tibble.rds", ["level", "scaled", "spss"])
    expected = [[30, 10, 20, 10, 50, 40], [0.5, 1, 2, 1.5, 0, 4], [1, np.nan, 3, np.nan, 2, 7]]
    np.testing.assert_array_equal(sample.values.T, expected)
    assert load(HERE / "tibble.rds", ["level"], group="school").groups == ("Zürich", "Bern")
    assert "'nested' has text" in refusal(HERE / "tibble.rds", ["nested"])
    assert not [warning for warning in recwarn if warning.category is UserWarning]


def test_sheet_picks_the_frame_in_an_rda(load, refusal):
    path = HERE / "frames.rda"
    assert "'d', 'twice'. Choose one with `sheet`" in refusal(path)
    assert load(path, ["y"], sheet="twice").values.ravel().tolist() == [2, 7, 1, 8]
    assert "more than one column" in refusal(path, ["x"], sheet="twice")


def test_read_columns_gives_the_whole_file_renamed(frame, tmp_path):
    frame.to_csv(tmp_path / "data.csv", sep=";", decimal=",")
    read = read_columns(DataSettings(path=str(tmp_path / "data.csv"), rename={"x": "first"}))
    assert list(read) == ["first", "y", "z", "school"]
    np.testing.assert_array_equal(read["y"], frame["y"])
    assert list(read["school"]) == list(frame["school"])
    assert read_columns(DataSettings(path=str(HERE / "tibble.rds"))).shape == (6, 9)


FILES = Path(__file__).parent / "files"
R_NA = np.array([0x7FF00000000007A2], np.uint64).view(float)[0]  # a signalling NaN


def is_ordinary_nan(value):
    return np.float64(value).tobytes() == np.float64(np.nan).tobytes()


def test_the_na_of_r_is_a_missing_value_like_any_other(load):
    sample = load(FILES / "na_in_last_row.rds", [*"abc"])
    assert len(sample.rows) == 60 and is_ordinary_nan(sample.values[-1, 0]) and not sample.warnings
    (warning,) = load(FILES / "code_beside_na.rds", [*"abc"]).warnings
    assert "'a' has -99 in 1 row" in warning


@pytest.mark.parametrize("kind", ["float64", "object", "category", "Float64", "parquet"])
def test_the_na_of_r_in_a_frame_or_another_format(kind, frame, tmp_path, load):
    frame["x"] = np.append(frame.x[:-1], R_NA)
    if kind == "parquet":
        pyarrow.parquet.write_table(
            pa.table(dict(frame[[*"xz"]].to_dict("list"))), tmp_path / "d.pq"
        )
        sample = load(tmp_path / "d.pq", [*"xz"])
    else:
        sample = sample_from_frame(frame.astype({"x": kind}), [*"xz"])
    assert is_ordinary_nan(sample.values[-1, 0])
    np.testing.assert_array_equal(sample.values[:-1, 0], frame.x[:-1])


def test_a_range_of_missing_texts_and_an_rds_packed_by_zstd(tmp_path, load):
    path = FILES / "text_with_na_range.rds"
    assert read_columns(DataSettings(path=str(path)))["d"].value_counts().to_dict() == {"u": 20}
    with pa.output_stream(tmp_path / "zstd.rds", compression="zstd") as packed:
        packed.write(gzip.decompress(path.read_bytes()))
    np.testing.assert_array_equal(
        load(tmp_path / "zstd.rds", [*"ab"]).values, load(path, [*"ab"]).values
    )


@pytest.mark.parametrize("ending", ["RData", "rds"])
def test_an_r_file_with_the_other_kinds_ending(ending, tmp_path):
    path = FILES / ("na_in_last_row.rds" if ending == "RData" else "one_frame.rda")
    misnamed = tmp_path / f"data.{ending}"
    misnamed.write_bytes(path.read_bytes())
    found, expected = (read_columns(DataSettings(path=str(one))) for one in (misnamed, path))
    pd.testing.assert_frame_equal(found, expected)


def test_a_hidden_sheet_is_passed_over(load):
    sample = load(FILES / "hidden_first_sheet.xlsx", [*"abc"])
    twin = load(FILES / "text_with_na_range.rds", [*"abc"])
    np.testing.assert_allclose(sample.values, twin.values)
    assert not sample.warnings
