import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsem_core.data.frame import sample_from_frame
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
    "labels on the right": S.assign(name=NAMES).to_csv(index=False),
    "a column of remarks": S.assign(source="Smith").to_csv(),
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


SCALES = ["anx", "dep", "stress", "sleep"]
TABLE = ",anx,dep,stress,sleep\nanx,{}\ndep,.52,{}\nstress,.41,.46,{}\nsleep,-.33,-.28,-.22,{}\n"
ALPHAS, ONES = TABLE.format(".85", ".78", ".81", ".72"), TABLE.format(1, 1, 1, 1)
WITH_SDS = TABLE.format(1.2, 0.8, 2.5, 1.1)


def codes(summary):
    return [warning.code for warning in summary.warnings]


def slope_of_anxiety(summary):
    """In dep ~ anx + stress + sleep."""
    others = [0, 2, 3]
    matrix = summary.covariances
    return np.linalg.solve(matrix[np.ix_(others, others)], matrix[others, 1])[0]


@pytest.mark.parametrize(
    "text",
    [
        ALPHAS,
        ALPHAS + "SD,1.2,.8,2.5,1.1\n",
        TABLE.format(".85", "—", ".81", 1),
        TABLE.format(-0.85, -0.78, -0.81, -0.72),
    ],
)
def test_reliabilities_on_the_diagonal_are_asked_about(text, read):
    with pytest.raises(DataError, match="Say what the diagonal holds"):
        read(text, SCALES)
    summary = read(text, SCALES, {"n": 200, "diagonal": "reliabilities"})
    assert slope_of_anxiety(summary) == pytest.approx(0.247 if "SD" in text else 0.371, abs=5e-4)


def test_what_else_a_diagonal_may_hold(read):
    bracketed = read(TABLE.format("(.85)", "(.78)", "—", "(.72)"), SCALES)
    assert slope_of_anxiety(bracketed) == pytest.approx(0.371, abs=5e-4)
    assert codes(bracketed) == ["doubtful_diagonal", "correlations_as_covariances"]
    variances = read(ALPHAS, SCALES, {"n": 200, "diagonal": "variances"})
    assert slope_of_anxiety(variances) == pytest.approx(0.414, abs=5e-4) and not variances.warnings
    assert codes(read(WITH_SDS, SCALES)) == ["doubtful_diagonal"]
    sds = read(WITH_SDS, SCALES, {"n": 200, "diagonal": "sds"})
    assert slope_of_anxiety(sds) == pytest.approx(0.247, abs=5e-4) and not sds.warnings
    with pytest.raises(DataError, match="brackets away from the diagonal"):
        read(ONES.replace("-.33", "(.33)"), SCALES)


def test_a_key_that_contradicts_the_file_is_warned_of(read):
    text = ONES + "SD,1.2,.8,2.5,1.1\nN,150,150,150,150\n"
    summary = read(text, SCALES, {"n": 200})
    assert summary.n == 200 and "is 200, but the file says 150" in summary.warnings[0]
    assert not read(text, SCALES, {"n": 150, "sds": [1.2, 0.8, 2.5, 1.1]}).warnings
    assert "values for 'dep'" in read(text, SCALES, {"sds": [1.2, 8, 2.5, 1.1]}).warnings[0]
    with pytest.raises(DataError, match="more than one row or column of sds"):
        read(text + "SD,1,1,1,1\n", SCALES)


@pytest.mark.parametrize(
    "text",
    [
        "Variable,1,2,3\n1. X,—,,\n2. M,.3,—,\n3. Y,.2,.4,—\nM,3,2,1\nSD,2,1,.5\n",
        "Variable,M,SD,1,2,3\n1. X,3,2,—\n2. M,2,1,.3,—\n3. Y,1,.5,.2,.4,—\n",
        "Variable,M,SD,1,2\n1. X,3,2\n2. Y,1,.5,.2\n3. M,2,1,.3,.4\n",
        ",X,M,Y\nX,1\nM,.3,1\nY,.2,.4,1\nM,3,2,1\nSD,2,1,.5\n",
        ",X,Y,M\nX,1\nY,.2,1\nM,.3,.4,1\nM,3,1,2\nSD,2,.5,1\n",
        ",M,SD,X,M,Y\nX,3,2,1\nM,2,1,.3,1\nY,1,.5,.2,.4,1\n",
        "X,1\nM,.3,1\nY,.2,.4,1\nM,3,2,1\nSD,2,1,.5\n",
    ],
)
def test_a_variable_may_be_named_as_the_means_are(text, read):
    summary = read(text, [*"XMY"])
    order = [summary.names.index(name) for name in "XMY"]
    expected = [[4, 0.6, 0.2], [0.6, 1, 0.2], [0.2, 0.2, 0.25]]
    np.testing.assert_allclose(summary.covariances[np.ix_(order, order)], expected)
    assert summary.means[order].tolist() == [3, 2, 1]


JOURNALS = {
    "M (SD)": "Scale,M (SD),1,2,3\n1. a,10 (2),—\n2. b,.5 (1.5),.5,—\n3. c,-3 (4),-.25,.3,—\n",
    "M ± SD below": ",a,b,c\na,1,,\nb,.5,1,\nc,-.25,.3,1\nMean ± SD,10 ± 2,.5 ± 1.5,-3 ± 4\n",
    "dashes for minus": ",M,SD,a,b,c\na,10,2,1\nb,.5,1.5,.5,1\nc,– 3,4,–.25,.3,1\n",
    "numbers in brackets": ",M,SD,(1),(2),(3)\n(1) a,10,2,1\n(2) b,.5,1.5,.5,1\n"
    "(3) c,-3,4,-.25,.3,1\n",
    "numbers without points": ",M,SD,1,2,3\n1 a,10,2,1\n2 b,.5,1.5,.5,1\n3 c,-3,4,-.25,.3,1\n",
    "a column of numbers": "No,Scale,1,2,3\n1,a,1\n2,b,.5,1\n3,c,-.25,.3,1\n"
    ",M,10,.5,-3\nSD,,2,1.5,4\n",
    "numbers among spaces": "M SD 1 2 3\n1. a 10 2 1\n2. b .5 1.5 .5 1\n3. c -3 4 -.25 .3 1\n",
    "no first column": "Scale,M,SD,2,3\n1. a,10,2,.5,-.25\n2. b,.5,1.5,,.3\n3. c,-3,4,,\n",
    "other statistics": ",a,b,c\na,1\nb,.5,1\nc,-.25,.3,1\nM,10,.5,-3\nStd. Dev,2,1.5,4\n"
    "α,.8,.7,.9\nSkewness,.1,.2,.3\n",
}


@pytest.mark.parametrize("text", JOURNALS.values(), ids=JOURNALS)
def test_the_conventions_of_journals(text, read, refusal):
    summary = read(text, [*"abc"])
    np.testing.assert_allclose(summary.covariances, S)
    np.testing.assert_array_equal(summary.means, MEANS)
    assert not summary.warnings
    assert "with the key `summary" in refusal(text, [*"abc"])


def test_an_upper_triangle_may_lack_its_first_column(read):
    summary = read("Variable,2,3\n1. a,.5,-.25\n2. b,,.3\n3. N,,\n")
    np.testing.assert_allclose(summary.covariances, R)


@pytest.mark.parametrize(
    ("note", "warned"),
    [("N = 150.", True), ("N = 1,050", True), ("N = 50", False), ("N = 45–52", False)],
)
def test_a_note_that_gives_another_n_is_warned_of(note, warned, read):
    summary = read(f"{S.to_csv()}Note. {note}\n")
    assert (summary.n, codes(summary)) == (50, ["summary_conflict"] * warned)


def test_dashes_on_the_diagonal_need_no_sds(read):
    summary = read("Variable,1,2,3\n1. X,—,,\n2. W,.3,—,\n3. Y,.2,.4,—\n", [*"XWY"])
    np.testing.assert_allclose(summary.covariances, [[1, 0.3, 0.2], [0.3, 1, 0.4], [0.2, 0.4, 1]])
    assert codes(summary) == ["correlations_as_covariances"]


AMOS = """rowtype_,varname_,anx,dep,stress,sleep
n,,200,200,200,200
corr,anx,1.0,,,
corr,dep,0.52,1.0,,
corr,stress,0.41,0.46,1.0,
corr,sleep,-0.33,-0.28,-0.22,1.0
stddev,,1.2,.8,2.5,1.1
mean,,3.1,2.4,10.2,6.9
"""


def test_the_layout_of_amos_as_text_and_as_a_sheet(read, tmp_path):
    reordered = pd.read_csv(io.StringIO(AMOS)).iloc[:, [2, 3, 4, 5, 1, 0]].assign(note="as printed")
    reordered.to_excel(tmp_path / "amos.xlsx", index=False, startrow=1)
    in_sheet = load_summary(DataSettings(path=str(tmp_path / "amos.xlsx"), summary={}), SCALES)
    for summary in (read(AMOS, SCALES, {}), in_sheet):
        assert slope_of_anxiety(summary) == pytest.approx(0.247, abs=5e-4)
        assert (summary.n, summary.means[0], summary.warnings) == (200, 3.1, ())


@pytest.mark.parametrize(
    "text",
    [
        *(COVARIANCES[key].replace("N", "c") for key in ("whole", "no row labels", "lower")),
        *(
            COVARIANCES[key].replace("N", "c")
            for key in ("upper without row labels", "SDs as well")
        ),
        "Variable,1,2,3\n1. a,—,,\n2. b,.3,—,\n3. c,.2,.4,—\n",
        S.reset_index().iloc[:, ::-1].to_csv(index=False),
        AMOS,
    ],
)
def test_a_matrix_is_never_taken_for_cases(text, refusal):
    assert "with the key `summary" in refusal(text, ["a", "b"])


def test_a_matrix_in_a_frame_is_never_taken_for_cases():
    for matrix in (S, S.reset_index(), S.iloc[::-1]):
        with pytest.raises(DataError, match=r"Moments\.from_summary"):
            sample_from_frame(matrix, ["a", "b"])
