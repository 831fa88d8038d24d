"""Stage one against a plain row-by-row version of its equations and of their sandwich."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.stage_one.estimate import rows_at
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.gamma.equations import chunk_terms
from rsem_core.stage_one.gamma.jacobian import JacobianSum
from rsem_core.stage_one.weighting.weights import weight_function
from rsem_core.vech import halves, moment_units, unvech, vech
from tests.examples import TESTS, duplication, numerical_jacobian, read


def expected(function, size, *breaks):
    """Of a function of chi-square(size)."""
    edges = [0, *breaks, np.inf]
    log_norm = size / 2 * math.log(2) + math.lgamma(size / 2)

    def integrand(s):
        return function(s) * s ** (size / 2 - 1) * math.exp(-s / 2 - log_norm)

    return sum(integrate.quad(integrand, a, b, epsabs=1e-12)[0] for a, b in pairwise(edges))


@cache
def plain_weights(estimator, k):
    """s to (w1, w2, w3), with every constant from its definition."""
    family, tuning = Estimator.parse(estimator).family, Estimator.parse(estimator).tuning
    if tuning == 0 or k == 0:
        return lambda s: (1, 1, 1)
    if family == "t":
        return lambda s: ((tuning + k) / (tuning + s), (tuning + k) / (tuning + s), 1)
    if family == "S":

        def rho(s, c):
            return 1 - (1 - min(s / c, 1)) ** 3

        c = optimize.brentq(lambda c: expected(lambda s: rho(s, c), k, c) - tuning, 0.5, 200)

        def biweight(s):
            return (1 - min(s / c, 1)) ** 2

        norm = expected(lambda s: biweight(s) * s, k, c)
        return lambda s: (
            biweight(s),
            k * biweight(s) / norm,
            (biweight(s) * s - c / 3 * (rho(s, c) - tuning)) / norm,
        )
    a, b = stats.chi2.isf([tuning, tuning / 1000], k)
    if family == "MH":
        kappa = expected(lambda s: min(s, a), k, a) / k
        return lambda s: (min(1, a / s) ** 0.5, min(1, a / s) / kappa, 1)

    def w(s):
        u = min(max((s - a) / (b - a), 0), 1)
        return 1 - 3 * u**2 + 2 * u**3

    kappa = expected(lambda s: w(s) * s, k, a, b) / (k * expected(w, k, a, b))
    return lambda s: (w(s), w(s) / kappa, w(s))


def padded_inverse(v, seen):
    inverse = np.zeros(v.shape)
    inverse[np.ix_(seen, seen)] = np.linalg.inv(v[np.ix_(seen, seen)])
    return inverse


def plain_scores(values, alpha, estimator, is_unweighted):
    """(n, m): each row's estimating function, scaled as in Yuan and Zhang."""
    q = values.shape[1]
    mu, v, d, scores, inverses = alpha[:q], unvech(alpha[q:], q), duplication(q), [], {}
    for x in values:
        seen = ~np.isnan(x)
        if (key := seen.tobytes()) not in inverses:
            p_z = padded_inverse(v, seen & is_unweighted)
            inverses[key] = p_z, padded_inverse(v, seen) - p_z, sum(seen & ~is_unweighted)
        r, (p_z, p_e, k) = np.where(seen, x - mu, 0), inverses[key]
        b, e = p_z @ r, p_e @ r
        w1, w2, w3 = plain_weights(estimator, k)(r @ e)
        mixed = b[:, None] * e
        second = b[:, None] * b - p_z + w1 * (mixed + mixed.T) + w2 * e[:, None] * e - w3 * p_e
        scores.append(np.concatenate([b + w1 * e, second.ravel() @ d / 2]))
    return np.array(scores)


EXAMS = ("exams_contaminated.dat", None)
HOLES = ("holzinger_holes.csv", TESTS[:4])


@pytest.mark.parametrize(
    ("file", "variables", "estimator", "unweighted"),
    [
        (*EXAMS, "NML", []),
        (*EXAMS, "MH(0.10)", []),
        (*EXAMS, "t(4)", []),
        (*EXAMS, "RD(0.10)", []),
        (*EXAMS, "S(0.50)", []),
        (*EXAMS, "MH(0.10)", ["Algebra"]),
        (*EXAMS, "t(4)", ["Vectors", "Algebra"]),
        (*HOLES, "RD(0.10)", ["visual", "lozenges"]),
        (*HOLES, "S(0.25)", ["visual", "cubes", "paragraph"]),  # some rows have nothing to weigh
        ("holzinger_holes.csv", TESTS[::2], "MH(0.20)", []),
        ("holzinger_planned.csv", TESTS, "MH(0.10)", []),
    ],
)
def test_solution_jacobian_and_gamma(file, variables, estimator, unweighted):
    frame = (read(file)[variables] if variables else read(file)).dropna(how="all")
    frame = (frame - frame.mean()) / frame.std(ddof=0)
    (n, q), values = frame.shape, frame.to_numpy()
    moments = rsem.estimate_moments(frame, estimator, unweighted=unweighted)
    alpha, rule = (
        np.append(moments.mu, vech(moments.sigma)),
        (estimator, frame.columns.isin(unweighted)),
    )

    scores = plain_scores(values, alpha, *rule)
    assert np.abs(scores.mean(axis=0)).max() < 1e-8
    plain = numerical_jacobian(lambda a: plain_scores(values, a, *rule).sum(axis=0), alpha)

    ours, weigh = JacobianSum(q, map), weight_function(Estimator.parse(estimator), q)
    ((rows, at),) = rows_at(sample_from_frame(frame), moments)
    for chunk in rows.chunks:
        ours.add(chunk_terms(chunk, at, weigh))
    paper_scale = np.concatenate([np.ones(q), halves(q)])[:, None]
    np.testing.assert_allclose(-paper_scale * ours.finish() / n, plain / n, atol=1e-6)

    influence = np.linalg.solve(plain / n, scores.T)
    np.testing.assert_allclose(moments.gamma, influence @ influence.T / n, rtol=1e-5, atol=1e-5)


def test_no_row_of_the_planned_design_is_complete():
    assert read("holzinger_planned.csv")[TESTS].isna().any(axis=1).all()


def test_each_rows_distance_and_weights():
    frame = read("exams_contaminated.dat")
    moments = rsem.estimate_moments(frame)
    for x, case in zip(frame.to_numpy(), moments.cases.itertuples(), strict=True):
        seen = ~np.isnan(x)
        r = (x - moments.mu)[seen]
        d2 = r @ np.linalg.solve(moments.sigma[seen][:, seen], r)
        w1, w2, _ = plain_weights("MH(0.10)", seen.sum())(d2)
        assert (case.d2, case.w1, case.w2) == pytest.approx((d2, w1, w2))
    assert set(moments.cases.nsmallest(5, "w1")["row"]) == {84, 85, 86, 87, 88}


def test_complete_nml_gives_the_sample_moments():
    frame = read("democracy.csv")
    moments, centred = rsem.estimate_moments(frame, "NML"), (frame - frame.mean()).to_numpy()
    products = np.hstack([centred, vech(centred[:, :, None] * centred[:, None, :])])
    np.testing.assert_allclose(moments.mu, frame.mean())
    np.testing.assert_allclose(moments.sigma, frame.cov(ddof=0))
    units = moment_units(frame.std().to_numpy())
    np.testing.assert_allclose(
        moments.gamma / np.outer(units, units), np.cov((products / units).T, ddof=0), atol=1e-10
    )


@pytest.mark.parametrize(
    "design",
    [
        None,
        {"weight": "w"},
        {"weight": "w", "stratum": "stratum"},
        {"weight": "w", "stratum": "stratum", "cluster": "cluster"},
    ],
)
def test_the_closed_form_is_the_general_way_with_unit_weights(design):
    random, n = np.random.default_rng(1), 5000  # more than a chunk in each group
    frame = pd.DataFrame(random.uniform(size=(n, 3)).cumsum(axis=1) ** 2, columns=list("abc"))
    frame = frame.assign(w=random.uniform(1, 5, n), cluster=random.integers(60, size=n))
    frame = frame.assign(stratum=frame.cluster % 4, side=random.choice(["left", "right"], n))
    closed, general = (
        rsem.estimate_moments(frame, estimator, variables=list("abc"), group="side", design=design)
        for estimator in ("NML", "MH(0.000000000000001)")
    )
    assert (general.cases.w1 == 1).all()
    for name in ("mu", "sigma", "gamma", "gamma_joint"):
        if (expected := getattr(general, name)) is not None:
            np.testing.assert_allclose(getattr(closed, name), expected, rtol=1e-8, atol=1e-8)
    pd.testing.assert_frame_equal(closed.cases, general.cases, rtol=1e-8)
