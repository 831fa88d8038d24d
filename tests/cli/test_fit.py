import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rsem_core
from rsem_core.errors import DataError
from rsem_core.locations import BUNDLED

EXAMS = (BUNDLED / "data/exams_contaminated.dat", BUNDLED / "config/models/two_factor.lav")
AS_PUBLISHED = (*EXAMS, "--missing", "-99", "--auxiliary", "Algebra")
SCHOOLS = BUNDLED / "data/holzinger.csv"
VARIABLES = ["visual", "cubes", "lozenges", "paragraph", "sentence", "meaning"]
ABILITIES = "spatial =~ visual + cubes + lozenges; verbal =~ paragraph + sentence + meaning"


def numbers(text, label):
    """For each line with the label, its numbers."""
    lines = [line[len(label) :] for line in text.splitlines() if line.startswith(label + "  ")]
    return [[float(found) for found in re.findall(r"-?\d*\.\d+", line)] for line in lines]


def test_each_column_holds_its_estimators_published_numbers(rsem):
    status, text = rsem(
        "fit", *AS_PUBLISHED, "--estimators", "MH(0.1)", "NML", "--convention", "eqs"
    )
    assert status == 0
    assert re.search(r"Estimates \(SE\) +MH\(0.10\) +NML\n", text)
    # Tables 1 and 2 of Yuan and Zhang (2012).
    assert numbers(text, "RML")[0] == pytest.approx([0.803, 0.849, 5.126, 0.163], abs=0.0031)
    loadings = numbers(text, "open =~ Statistics")[0]
    assert loadings == pytest.approx([0.899, 0.028, 1.019, 0.073], abs=0.0011)
    assert text.splitlines()[-1].startswith("Warning [NML]: The variance 'Analysis ~~ Analysis'")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--std-lv"], {"std_lv": True}),
        (
            ["--orthogonal", "--information", "observed", "--no-meanstructure"],
            {"orthogonal": True, "information": "observed", "meanstructure": False},
        ),
        (
            ["--type", "lavaan", "--defaults", "auto.var", "auto.fix.first", "int.ov.free"],
            {"orthogonal": True},
        ),
        (["--method", "gls"], {"method": "gls"}),
        (
            ["--group-equal", "loadings", "--group-partial", "spatial =~ cubes"],
            {"group_equal": ["loadings"], "group_partial": ["spatial =~ cubes"]},
        ),
    ],
)
def test_groups_and_model_options_give_the_numbers_of_the_library(rsem, flags, options):
    _, text = rsem("fit", SCHOOLS, ABILITIES, "--group", "school", "--estimators", "t(4)", *flags)
    moments = rsem_core.estimate_moments(
        pd.read_csv(SCHOOLS), "t(4)", variables=VARIABLES, group="school"
    )
    parameters = rsem_core.fit(ABILITIES, moments, **options).parameters
    for rhs in ("cubes", "lozenges"):
        rows = parameters[(parameters["op"] == "=~") & (parameters["rhs"] == rhs)]
        expected = [pytest.approx(row, abs=0.00051) for row in rows[["est", "se"]].values.tolist()]
        assert numbers(text, f"spatial =~ {rhs}") == expected
    assert text.index("(SE) in Pasteur") < text.index("(SE) in Grant-White")


def test_it_leads_with_the_librarys_advice_and_the_answers(rsem):
    _, text = rsem("fit", *AS_PUBLISHED)
    advice = rsem_core.advise(pd.read_csv(EXAMS[0], sep=" ", na_values=[-99]))
    opening = " ".join(text.split("\n\n")[0].split())
    assert opening.startswith(f"Report the estimator {advice.estimator}, because")
    assert advice.reason in opening
    assert "The correlation of" in opening and "Wholly wrong rows: 84, 85" in text


def test_ordinal_items_give_the_numbers_of_the_library(rsem):
    items = pd.read_csv(BUNDLED / "tests/reference/data/bfi.csv").head(400)
    items.to_csv("items.csv", index=False)
    model = "worry =~ N1 + N2 + N3 + N4; worry ~ age"
    flags = ("--ordinal", "all", "--pairwise", "--parameterization", "theta")
    status, text = rsem("fit", "items.csv", model, *flags)
    moments = rsem_core.estimate_moments(
        items[["N1", "N2", "N3", "N4", "age"]], ordinal="all", predictors=["age"], pairwise=True
    )
    row = rsem_core.fit(model, moments, parameterization="theta").parameters.query("op == '~'")
    assert status == 0 and re.search(r"Estimates \(SE\) +NML +screened\n", text)
    assert numbers(text, "worry ~ age")[0][:2] == pytest.approx([*row.est, *row.se], abs=0.00051)


def test_set_and_type_take_effect(rsem):
    line = "i =~ 1*wage77 + 1*wage80 + 1*wage82"
    wages = (BUNDLED / "tests/reference/data/nls_wages.csv", line, "--estimators", "NML")
    _, text = rsem("fit", *wages, "--type", "growth", "--set", "where={cohort: '1941_46'}")
    assert numbers(text, "wage77 ~1") == [[0.0]]
    cohort = pd.read_csv(wages[0]).query("cohort == '1941_46'")
    used = cohort[["wage77", "wage80", "wage82"]].dropna(how="all")
    assert f"\n{len(used)} of 3,695 rows used" in text


def test_a_categorical_predictor_is_unweighted_and_tested_jointly(rsem):
    wages = (
        BUNDLED / "tests/reference/data/nls_wages.csv",
        "wage77 ~ cohort + wage80",
        "--estimators",
    )
    dummies = ("--set", "categorical={cohort: 1941_46}")
    _, text = rsem("fit", *wages, "NML", "RD(0.1)", *dummies, "--unweighted", "auto", "wage80")
    assert "Unweighted [RD(0.10)]: wage80 (listed under `unweighted`)" in text
    assert "Unweighted [RD(0.10)]: cohort_1947_50 (it has two values)" in text
    assert len(numbers(text, "wage77 ~ cohort_1951_54")[0]) == 4
    assert re.search(r"Joint Wald tests.*\n.*cohort.* \d+\.\d+ \(", text)


def test_calibrate_gives_the_librarys_p_value_in_place_of_a_warning(rsem):
    frame = pd.read_csv(SCHOOLS).head(40)
    frame.to_csv("few.csv", index=False)
    command = ("fit", "few.csv", ABILITIES, "--estimators", "NML")
    assert "Add --calibrate" in rsem(*command).text
    _, text = rsem(*command, "--calibrate")
    moments = rsem_core.estimate_moments(frame, "NML", variables=VARIABLES)
    row = rsem_core.calibrate(rsem_core.fit(ABILITIES, moments), frame, moments)
    assert numbers(text, "calibrated")[0] == pytest.approx([row.value[0], row.p[0]], abs=0.00051)
    assert "Add --calibrate" not in text and "Calibrated [NML]: RML against" in text


def test_summary_statistics_give_the_estimates_of_their_rows(rsem):
    pd.read_csv(SCHOOLS)[VARIABLES].cov().to_csv("matrix.csv")
    status, text = rsem("fit", "matrix.csv", ABILITIES, "--set", "summary={n: 301}")
    _, from_rows = rsem("fit", SCHOOLS, ABILITIES, "--estimators", "NML")
    assert status == 0 and "nothing robust" in text and "RML" not in text
    for label in ("T", "spatial ~~ verbal"):
        assert numbers(text, label)[0][0] == numbers(from_rows, label)[0][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("absent.csv", EXAMS[1]), "absent.csv"),
        ((EXAMS[0], "absent.lav"), "absent.lav: there is no such model file"),
        ((EXAMS[0], "f =~ Algebra + ? Vectors"), "MODEL, line 1, column"),
        ((EXAMS[0], "f <- Algebra + Vectors"), "=~"),
        ((*EXAMS, "--auxiliary", "Algebr"), "Did you mean 'Algebra'?"),
        ((*EXAMS, "--estimators", "MH(2)"), "'MH(2)' is not an estimator"),
        ((*EXAMS, "--missing=-99,-98"), "not one code"),
        ((*EXAMS, "--set", "missing=-99 -98"), "not one code"),
        ((*EXAMS, "--unweighted", "Vector"), "Did you mean 'Vectors'?"),
        ((*EXAMS, "--set", "summary={n: 88}", "--calibrate"), "has no rows"),
        ((*EXAMS, "--missing", "-99", "--set", "missing=-98"), "given twice"),
        ((*EXAMS, "--set", "seperator=;"), "Did you mean 'separator'?"),
        ((*EXAMS, "--set", "where={a"), "--set where, line 1"),
        ((*EXAMS, "--set", "split_by=Algebra"), "needs a study"),
        ((*EXAMS, "--group-equal", "loadings"), "group"),
    ],
)
def test_a_fault_gives_a_short_message_and_no_numbers(rsem, arguments, message):
    status, text = rsem("fit", *arguments)
    assert status == 1
    assert text.startswith("Error: ") and message in text
    assert len(text.splitlines()) <= 3


def test_too_many_groups_for_a_model_are_refused_before_stage_one(rsem, tmp_path, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(6000, 4)), columns=[*"abcd"])
    frame.assign(g=frame.index % 1000).to_csv(tmp_path / "many.csv", index=False)
    monkeypatch.delattr("rsem_core.cli.fit.estimate")
    status, text = rsem("fit", "many.csv", "f =~ a + b + c + d", "--group", "g")
    assert status == 1 and "in its 1,000 groups, and the limit is 10,000" in text


def test_a_model_that_is_not_identified_fails_with_the_reason(rsem):
    status, text = rsem("fit", SCHOOLS, "f =~ visual + cubes", "--estimators", "NML", "t(4)")
    assert status == 1
    assert "Failure [NML, t(4)]" in text and "Estimates" not in text


def test_a_traceback_comes_only_when_asked_for(rsem, monkeypatch):
    with pytest.raises(DataError):
        rsem("fit", "absent.csv", EXAMS[1], "--traceback")
    monkeypatch.setattr("rsem_core.cli.fit.estimate", lambda *_, **__: 1 / 0)
    status, text = rsem("fit", *AS_PUBLISHED)
    assert status == 1 and "ZeroDivisionError" in text and "--traceback" in text
    monkeypatch.setenv("RSEM_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        rsem("fit", *AS_PUBLISHED)


def test_it_prints_on_an_ascii_terminal_and_does_not_import_snakemake():
    pd.read_csv(SCHOOLS).replace("Pasteur", "Zürich").to_csv("cities.csv")
    command = [sys.executable, "-X", "importtime", "-m", "rsem_core", "fit", "cities.csv"]
    command += ["visual ~ cubes", "--group", "school", "--estimators", "NML"]
    in_ascii = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=in_ascii)
    assert "in Z\\xfcrich" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"snakemake", "scipy.stats"}
