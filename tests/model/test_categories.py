"""A categorical column's name stands for its dummies."""

import numpy as np
import pandas as pd
import pytest

import rsem_core
from rsem_core.errors import ModelError
from rsem_core.inference.fitted import fit_table
from rsem_core.inference.testing.local_tests import wald_test
from rsem_core.model.read import read_hypothesis, read_model
from rsem_core.model.settings import ModelOptions

CATEGORIES = {"site": ("site_b", "site_c"), "sex": ("sex_f",)}


def read(text, n_groups=1, **options):
    return read_model(text, ModelOptions(**options), n_groups=n_groups, categories=CATEGORIES)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("y + z ~ x + site", "y + z ~ x + site_b + site_c"),
        ("y ~ 0*site + a*sex", "y ~ 0*site_b + 0*site_c + a*sex_f"),
        ("y ~ site + a*site_c", "y ~ site_b + a*site_c"),
        ("y ~ x:site; z ~ site:x", "y ~ x:site_b + x:site_c; z ~ x:site_b + x:site_c"),
        ("y ~ site:sex", "y ~ site_b:sex_f + site_c:sex_f"),
        ("c <~ 1*x + site; y ~ c", "c <~ 1*x + site_b + site_c; y ~ c"),
        ("y ~ site; site ~ 1", "y ~ site_b + site_c; site_b + site_c ~ 1; site_b ~~ site_c"),
        ("y ~ site + x; x ~~ site", "y ~ site_b + site_c + x; x + site_b ~~ site_c; x ~~ site_b"),
        ("y ~ site; site ~~ site", "y ~ site_b + site_c; site_b ~~ site_c"),
        ("site =~ x1 + x2; y ~ site", "site =~ x1 + x2; y ~ site"),
    ],
)
def test_the_name_stands_for_the_dummies(short, long):
    def rows(table):
        return {
            (p.op, frozenset((p.lhs, p.rhs)), bool(p.free), p.value, p.label)
            for p in table.parameters
        }

    ours, spelled_out = read(short), read_model(long, ModelOptions())
    assert rows(ours) == rows(spelled_out)
    assert (ours.predictors, ours.notes) == (spelled_out.predictors, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("y ~ a*site", "Label each by its own name, as in 'y ~ site_b'"),
        ("y ~ x + equal('y ~ x')*site", "Label each"),
        ("site ~ x", "not an outcome or an indicator"),
        ("f =~ x + sex", "not an outcome or an indicator"),
    ],
)
def test_what_has_no_meaning_for_categories_is_refused(text, words):
    with pytest.raises(ModelError, match=words):
        read(text)


def test_each_group_has_a_joint_test_unless_its_slopes_are_tied_or_fixed():
    text = "y ~ site; z ~ site; w ~ c(0, NA)*site"
    table = read(text, 2, group_equal=["regressions"], group_partial=["z + w ~ site"])
    assert {name: len(own) for name, own in table.joint_tests.items()} == {
        "y ~ site": 2,
        "z ~ site in group number 1": 2,
        "z ~ site in group number 2": 2,
        "w ~ site in group number 2": 2,
    }


def test_the_joint_test_is_that_of_labels_and_ignores_the_reference_level():
    random = np.random.default_rng(1)
    site = random.integers(3, size=200)
    frame = pd.DataFrame({f"site_{name}": (site == i) * 1.0 for i, name in enumerate("abc")})
    frame["y"] = 0.3 * site + random.normal(size=200)

    def joint(text, dummies, hypothesis=""):
        table = read_model(text, ModelOptions(), categories={"site": dummies})
        fitted = fit_table(table, rsem_core.estimate_moments(frame[["y", *dummies]], "NML"))
        tested = read_hypothesis(hypothesis, table) if hypothesis else table.joint_tests["y ~ site"]
        return wald_test(fitted.sandwich, tested)[1:3]

    by_labels = joint("y ~ b*site_b + c*site_c", ("site_b", "site_c"), "b == 0; c == 0")
    assert by_labels[0] > 6
    assert by_labels[1] == 2
    assert joint("y ~ site", ("site_b", "site_c")) == pytest.approx(by_labels)
    assert joint("y ~ site", ("site_a", "site_b")) == pytest.approx(by_labels)
