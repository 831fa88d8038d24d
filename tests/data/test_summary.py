from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsem_core.data.settings import DataSettings
from rsem_core.data.summary.frame import summary_from_frame
from rsem_core.data.summary.load import load_summary
from rsem_core.errors import DataError, RsemError
from rsem_core.pipeline.artifacts.parts import Dataset

FILES = Path(__file__).parent / "files"
NAMES = ["a", "b", "N"]
R = pd.DataFrame([[1, 0.5, -0.25], [0.5, 1, 0.3], [-0.25, 0.3, 1]], NAMES, NAMES)
SDS, MEANS = np.array([2, 1.5, 4]), np.array([10, 0.5, -3])
S = R * np.outer(SDS, SDS)
LOWER = np.tri(3, dtype=bool)


@pytest.fixture
def read(tmp_path):
    def read(text, variables=NAMES, summary=None, **keys):
        (tmp_path / "matrix.txt").write_text(text, "utf-8")
        summary = {"n": 50} if summary is None else summary
        settings = DataSettings(path=str(tmp_path / "matrix.txt"), summary=summary, **keys)
        return load_summary(settings, variables)

    return read


COVARIANCES = {
    "whole": S.to_csv(),
    "no corner": S.to_csv(index_label=False, sep=" "),
    "a word in the corner": S.to_csv(index_label="variable"),
    "no row labels": S.to_csv(index=False),
    "no header": S.to_csv(header=False),
    "lower": S.where(LOWER).to_csv(),
    "upper": S.where(LOWER.T).to_csv(sep="\t"),
    "lower with NA": S.where(LOWER).to_csv(na_rep="NA"),
    "upper without row labels": S.where(LOWER.T).to_csv(index=False),
    "ragged": "a b N\na 4\nb 1.5 2.25\nN -2 1.8 16\n",
    "ragged without a header": "a,4\nb,1.5,2.25\nN,-2,1.8,16\n",
    "ragged without row labels": "a b N\n4\n1.5 2.25\n-2 1.8 16\n",
    "ragged upper": "   a  b    N\na  4  1.5  -2\nb     2.25 1.8\nN          16\n",
    "decimal commas": S.to_csv(sep=";", decimal=","),
    "rows in another order": S.iloc[::-1].to_csv(),
    "a title and a note": f"Table 2\nCovariances, wave 1\n\n{S.to_csv()}\nNote. From Smith\n",
    "remarks among spaces": f"Table 2\nAll of the three scales\n{S.to_string()}\n* p < .05\n",
    "SDs as well": S.to_csv() + "SD,2,1.5,4\n",
}


@pytest.mark.parametrize("text", COVARIANCES.values(), ids=COVARIANCES)
def test_every_way_of_typing_gives_the_same_matrix(text, read):
    summary = read(text, ["N", "b", "a"])
    assert (summary.names, summary.n, summary.means, summary.warnings) == ((*NAMES,), 50, None, ())
    np.testing.assert_allclose(summary.covariances, S)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (R.to_csv(), {"sds": list(SDS), "means": {"N": -3, "a": 10, "b": 0.5}}),
        (R.to_csv() + "Mean,10,.5,-3\nSD,2,1.5,4\n", {}),
        (R.to_csv(header=False) + "Mean,10,.5,-3\nSD,2,1.5,4\n", {}),
        (R.assign(mu=MEANS, s=SDS).to_csv(), {"sds": "s", "means": "mu"}),
        ("Variable;M;SD;1;2;3\n1. a;10;2;—\n2. b;.5;1.5;.50**;—\n3. N;−3;4;−.25*;.30*;—\n", {}),
        (",a,b,N\na\nb,.5\nN,-.25,.3\n", {"sds": list(SDS), "means": list(MEANS)}),
    ],
)
def test_correlations_with_sds_and_means(text, keys, read):
    summary = read(text, summary={"n": 50, **keys})
    np.testing.assert_allclose(summary.covariances, S)
    np.testing.assert_allclose(summary.means, MEANS)


def test_a_bare_triangle_is_named_by_columns_and_renamed(read):
    text = "4\n1.5 2.25\n-2 1.8 16\n"
    summary = read(text, ["c", "a"], columns=NAMES, rename={"N": "c"})
    np.testing.assert_allclose(summary.covariances, [[4, -2], [-2, 16]])
    with pytest.raises(DataError, match="`columns`"):
        read(text)


def test_a_sheet_and_its_storage(tmp_path):
    S.where(LOWER).to_excel(tmp_path / "matrix.xlsx", startrow=2, startcol=1)
    keys = {"n": 50, "means": list(MEANS)}
    summary = load_summary(DataSettings(path=str(tmp_path / "matrix.xlsx"), summary=keys), NAMES)
    stored = Dataset.from_arrays(Dataset("a", "", "", None, "", summary).arrays()).summary
    np.testing.assert_allclose(stored.covariances, S)
    assert (stored.names, stored.n, list(stored.means)) == ((*NAMES,), 50, list(MEANS))


def test_an_spss_matrix_file_gives_the_moments_of_its_rows():
    rows = pd.read_csv(FILES / "clean.csv")[["x1", "x3", "x4"]]
    summary = load_summary(DataSettings(path=str(FILES / "matrix.sav"), summary={}), list(rows))
    assert summary.n == 120
    np.testing.assert_allclose(summary.covariances, rows.cov())
    np.testing.assert_allclose(summary.means, rows.mean())


def test_correlations_without_sds_are_warned_of(read):
    assert "holds correlations" in read(R.to_csv()).warnings[0]


@pytest.mark.parametrize(
    ("text", "summary", "cause"),
    [
        (S.to_csv().replace("1.5", "1.6", 1), None, "not symmetric: 'b' with 'a' is 1.5 below"),
        (
            "a,1\nb,1.2,1\nN,0,0,1",
            None,
            "not positive definite: 'a', 'b' have a correlation of 1.2",
        ),
        ("a,1\nb,.9,1\nN,-.9,.9,1", None, "no data can have its correlations among 'a', 'b', 'N'"),
        ("a,1\nb,0,1\nN,1,1,2", None, "is a linear function of the others"),
        ("a,1\nb,0,-1\nN,0,0,1", None, "the variance of 'b'"),
        (",a,b,N\na,1\nb,,1\nN,0,0,1", None, "no number for 'b' with 'a'"),
        (",a,b,N\na,1\nb,O.5,1\nN,0,0,1", None, "'O.5' where numbers belong"),
        (",a,b,N\na,n/a\nb,0,1\nN,0,0,1", None, "'n/a' where numbers belong"),
        (",a,b,N\na,1\nb,0,1\nN,0,0,1,5", None, "has 4 values"),
        (",a,b,N\na,1\nb,0,1\nc,0,0,1", None, "a row and a column for each"),
        ("a,b,N\n" + "1,2,4\n" * 9, None, "If it holds cases"),
        (S.to_csv(), {}, "number of cases"),
        (S.to_csv(), {"n": 3}, "at least 4"),
        (S.to_csv(), {"n": 50, "sds": [1, 2, 3]}, "remove `sds`"),
        (R.to_csv(), {"n": 50, "sds": [1, 2]}, "has 2 numbers"),
        (R.to_csv(), {"n": 50, "sds": [1, 2, 0]}, "must be positive"),
        (R.to_csv(), {"n": 50, "means": {"a": 1}}, "no number for 'b', 'N'"),
    ],
)
def test_a_faulty_matrix_is_refused_with_the_cause(text, summary, cause, read):
    with pytest.raises(DataError, match=cause):
        read(text, summary=summary)


def test_a_frame_goes_by_its_labels():
    summary = summary_from_frame(R.iloc[::-1], 50, sds=pd.Series(SDS, NAMES).iloc[::-1])
    np.testing.assert_allclose(summary.covariances, S)
    for arguments in [(S.to_numpy(), 50), (S, 50.5), (S.reset_index(), 50)]:
        with pytest.raises(RsemError):
            summary_from_frame(*arguments)


WITHOUT_A_DIAGONAL = {
    "as journals print it": "Variable,M,SD,1,2\n1.a,10,2,,\n2.b,.5,1.5,.5**,\n3.c,-3,4,-.25,.3*\n",
    "upper": ",a,b,N\na,,.5,-.25\nb,,,.3\nN,,,\n",
    "ragged upper": "a b N\na .5 -.25\nb .3\nN\n",
    "ragged lower": "a b N\na\nb .5\nN -.25 .3\n",
}


@pytest.mark.parametrize("text", WITHOUT_A_DIAGONAL.values(), ids=WITHOUT_A_DIAGONAL)
def test_correlations_without_a_diagonal(text, read):
    summary = read(text.replace("N", "c"), [*"abc"], summary={"n": 50, "sds": list(SDS)})
    np.testing.assert_allclose(summary.covariances, S)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\nb .5\nN .25 .3\n", "may be a title, or the first variable"),
        (",SD,a,b,N\na,2,.85\nb,1.5,.5,.8\nN,4,-.25,.3,.9\n", "neither 1 nor the square of its SD"),
        (";a;b;N\na;6.000\nb;3.500;6.000\nN;3.000;3.250;6.000\n", "may mean 6.000 or 6000"),
    ],
)
def test_a_doubtful_matrix_is_asked_about(text, message, read):
    with pytest.raises(DataError, match=message):
        read(text)


def test_an_spss_matrix_saved_with_decimal_commas(read):
    rows = S.reset_index(names="VARNAME_").set_axis(["COV"] * 3).rename_axis("ROWTYPE_")
    np.testing.assert_allclose(read(rows.to_csv(sep=";", decimal=",")).covariances, S)
