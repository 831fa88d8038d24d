"""The sparse algebra of many groups gives what dense matrices give."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.stage_two import coordinates, grouped

TWO = "f =~ x0 + x1 + x2; g =~ x3 + x4 + x5\n"
YEARS = "i =~ 1*x0 + 1*x1 + 1*x2; s =~ 2001*x0 + 2002*x1 + 2003*x2"
SCALAR = {"group_equal": ["loadings", "intercepts"]}
MODELS = {
    "nothing shared": (TWO, {}),
    "partly tied": (TWO + "g ~ f", SCALAR | {"group_partial": ["x1 ~ 1"], "method": "gls"}),
    "constraints": (TWO + "g ~ c(a, b, c)*f; a*b == 0.2; c > 1.5; d := a - c", SCALAR),
    "everything shared": ("x0 ~~ c(v, v, v)*x0; x0 ~ c(m, m, m)*1", {"information": "observed"}),
    "collinear factors": (YEARS, {"type": "growth", "group_equal": ["residuals"]}),
    "ordinal": (TWO, {"group_equal": ["thresholds", "loadings"], "parameterization": "theta"}),
}
TABLES = ("parameters", "tests", "indices", "effects", "reliability", "residuals", "score_tests")


def moments_of(sizes, is_ordinal=False):
    random, group = np.random.default_rng(2), np.arange(len(sizes)).repeat(sizes)
    factors = random.normal(size=(len(group), 2)) + random.normal(size=(len(group), 1))
    factors += random.normal(0, 0.3, (len(sizes), 2))[group]
    values = 0.7 * factors.repeat(3, axis=1) + 0.7 * random.normal(size=(len(group), 6))
    frame = pd.DataFrame(np.digitize(values, [-0.7, 0, 0.7]) if is_ordinal else values)
    frame = frame.add_prefix("x").assign(country=group)
    ordinal = "all" if is_ordinal else None
    return rsem.estimate_moments(frame, "NML", group="country", ordinal=ordinal)


@pytest.fixture
def as_if_many(monkeypatch):
    def switch():
        monkeypatch.setattr(coordinates, "MANY_GROUPS", 2)
        monkeypatch.setattr(coordinates, "MANY_COORDINATES", 0)

    return switch


@pytest.mark.parametrize("model", MODELS)
def test_every_table_is_as_with_dense_matrices(as_if_many, model):
    (syntax, options), is_ordinal = MODELS[model], model == "ordinal"
    moments = moments_of([200, 150, 100 if is_ordinal else 20], is_ordinal)  # 20 rows are few
    plain = rsem.fit(syntax, moments, **options)
    as_if_many()
    sparse = rsem.fit(syntax, moments, **options)
    assert isinstance(sparse.internal.sandwich.covariance, grouped.GroupedMatrix) or (
        model == "constraints"  # their curvature is a dense matrix
    )
    assert sparse.warnings == plain.warnings
    for name in TABLES:
        # An estimate that is 0 but for rounding has any z, and the simulated limits any draws.
        ours, theirs = (
            getattr(fit, name).drop(columns=["mc_lower", "mc_upper"], errors="ignore")
            for fit in (sparse, plain)
        )
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6, atol=1e-7, obj=name)


@pytest.mark.parametrize("is_ordinal", [False, True])
def test_difference_and_wald_tests_are_as_with_dense_matrices(as_if_many, is_ordinal):
    moments = moments_of([200, 150, 100], is_ordinal)
    ties = ["thresholds"] * is_ordinal + ["loadings"]

    def tests():
        general = rsem.fit(TWO + "g ~ c(a, b, c)*f", moments, group_equal=ties)
        restricted = rsem.fit(
            TWO + "g ~ c(a, b, c)*f; a == b", moments, group_equal=[*ties, "intercepts"]
        )
        return rsem.compare(restricted, general), general.wald("a == b; b == c")

    plain = tests()
    as_if_many()
    for ours, theirs in zip(tests(), plain, strict=True):
        assert ours.p.notna().any()
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("constraint", ["", "g =~ c(a, b, c)*x4; a == b"])
def test_the_one_group_that_is_not_identified_is_named(as_if_many, constraint):
    moments = moments_of([100] * 3)
    syntax = TWO.replace("x0", "c(1, NA, 1)*x0") + constraint
    with pytest.raises(rsem.EstimationError) as plain:
        rsem.fit(syntax, moments)
    as_if_many()
    with pytest.raises(rsem.EstimationError, match="'f =~ x0' in group '1'") as sparse:
        rsem.fit(syntax, moments)
    assert str(sparse.value) == str(plain.value)


def test_no_square_matrix_of_all_parameters_is_kept():
    moments = moments_of([80] * 40)
    tracemalloc.start()
    fit = rsem.fit(TWO, moments, group_equal=["loadings"])
    assert fit.tests.p.notna().all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    problem = fit.internal.solution.problem
    assert problem.has_many_groups
    assert peak < 5 * 8 * problem.k**2  # the rows' gradients alone take 1.5 of these 5


def test_the_algebra_is_that_of_arrays():
    random, owners = np.random.default_rng(0), np.array([0, 0, -1, 1, 2, 1, -1, 1])
    parts = []
    for group in range(3):
        reached = np.flatnonzero(np.isin(owners, [group, grouped.SHARED]))
        root = random.normal(size=(len(reached), 9))
        parts.append((reached, reached, root @ root.T))
    matrix = grouped.GroupedMatrix.of(grouped.assembled((8, 8), parts), (owners, owners))
    plain, rows = grouped.assembled((8, 8), parts, sparse=False), random.normal(size=(3, 8))
    other, plain_other = grouped.plus_diagonal(matrix, 2.0), plain + 2 * np.eye(8)
    product = (matrix.inverse() @ other - matrix / 3) @ other.inverse()
    expected = (np.linalg.inv(plain) @ plain_other - plain / 3) @ np.linalg.inv(plain_other)

    np.testing.assert_allclose(np.asarray(product.T), expected.T)
    np.testing.assert_allclose(rows @ product, rows @ expected)
    np.testing.assert_allclose(product.diagonal(), expected.diagonal())
    np.testing.assert_allclose(
        grouped.quadratic_forms(rows, product), (rows @ expected @ rows.T).diagonal()
    )
    assert grouped.trace_of_product(product, product) == pytest.approx(
        (expected @ expected).trace()
    )
    widened = matrix.inverse() @ other @ matrix.inverse()  # it has a term of low rank
    np.testing.assert_allclose((widened.inverse() @ widened)[:], np.eye(8), atol=1e-10)
    least = np.linalg.eigvalsh(plain)[0]
    assert grouped.is_definite(grouped.plus_diagonal(matrix, -0.99 * least))
    assert not grouped.is_definite(grouped.plus_diagonal(matrix, -1.01 * least))
