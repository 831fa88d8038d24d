from dataclasses import replace

import numpy as np
import pytest

import rsem_core as rsem
from tests.examples import ABILITIES, TESTS, TWO_FACTOR, grant_white, read, statistics

ORTHOGONAL = ABILITIES + "spatial ~~ 0*verbal + 0*speed; verbal ~~ 0*speed"


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(grant_white())


def test_the_general_models_scaling_does_not_matter(moments):
    restricted = rsem.fit(ORTHOGONAL, moments)
    marker = rsem.compare(restricted, rsem.fit(ABILITIES, moments))
    unit = rsem.compare(restricted, rsem.fit(ABILITIES, moments, std_lv=True))
    assert marker.statistic.tolist() == ["unscaled", "SB2001", "SB2010", "RADF"]
    np.testing.assert_allclose(marker.value, unit.value, rtol=1e-6)
    np.testing.assert_allclose((marker.value * marker.scale)[:3], marker.value[0])


def test_a_model_without_means_is_one_with_free_means():
    moments = rsem.estimate_moments(read("exams.dat"))
    restricted, free = rsem.fit(TWO_FACTOR, moments), TWO_FACTOR.split("closed + open")[0]
    without = rsem.compare(restricted, rsem.fit(free, moments))
    with_means = rsem.compare(restricted, rsem.fit(free + "Vectors ~ 1", moments))
    assert without.df[0] == 2
    np.testing.assert_allclose(without.value, with_means.value, rtol=1e-6)


def test_a_saturated_general_model_gives_the_restricted_models_own_tests(moments):
    restricted = rsem.fit("cubes ~ visual; dots ~ cubes", moments)
    ours = statistics(
        rsem.compare(restricted, rsem.fit("cubes ~ visual; dots ~ cubes + visual", moments))
    )
    np.testing.assert_allclose(ours, statistics(restricted.tests)[["T", "RML", "RML", "RADF"]])


def assert_withheld(table, reason):
    assert len(table) == 4
    assert table[["value", "p"]].isna().all(axis=None)
    assert table.note.str.contains(reason).all()


def test_pairs_without_a_test_get_the_reason(moments):
    general, restricted = rsem.fit(ABILITIES, moments), rsem.fit(ORTHOGONAL, moments)
    swapped = ORTHOGONAL.replace("cubes", "X").replace("dots", "cubes").replace("X", "dots")
    assert_withheld(rsem.compare(rsem.fit(swapped, moments), general), "not nested")
    assert_withheld(rsem.compare(general, restricted), "not nested in this order")
    assert_withheld(rsem.compare(general, general), "not nested in this order")
    fewer = rsem.fit(ORTHOGONAL.replace(" + dots", " + visual"), moments)
    assert_withheld(rsem.compare(fewer, general), "only one of them has dots")
    assert_withheld(rsem.compare(rsem.fit(ORTHOGONAL, moments, method="gls"), general), "method")
    for other in (
        rsem.estimate_moments(grant_white(), "NML"),
        rsem.estimate_moments(grant_white()[1:]),
    ):
        assert_withheld(rsem.compare(rsem.fit(ORTHOGONAL, other), general), "different stage ones")


def test_a_negative_sb2001_is_withheld_and_sb2010_stands():
    moments = rsem.estimate_moments(read("exams_contaminated.dat"), "NML")
    restricted = rsem.fit(TWO_FACTOR + "open ~~ 3000*open", moments)
    table = rsem.compare(restricted, rsem.fit(TWO_FACTOR, moments)).set_index("statistic")
    assert table.scale["SB2001"] < 0
    assert table.loc["SB2001", ["value", "p"]].isna().all()
    assert "not positive" in table.note["SB2001"]
    assert table.value["SB2010"] > 0


def test_a_general_model_that_fits_worse_is_restarted(moments):
    restricted, general = rsem.fit(ORTHOGONAL, moments), rsem.fit(ABILITIES, moments)
    solution = general.internal.solution
    stuck = replace(solution, point=solution.problem.at(solution.point.x * 2))
    assert stuck.point.discrepancy > restricted.discrepancy
    table = rsem.compare(restricted, rsem.Fit(replace(general.internal, solution=stuck)))
    np.testing.assert_allclose(table.value, rsem.compare(restricted, general).value, rtol=1e-6)
    assert table.note.str.contains("restarted").all()


def test_more_exploratory_factors_are_nested_and_the_test_is_in_doubt():
    moments = rsem.estimate_moments(read("holzinger.csv"), "NML", variables=TESTS)
    two, three = (
        rsem.fit(
            " + ".join(f'efa("e")*f{i}' for i in range(count)) + " =~ " + "+".join(TESTS), moments
        )
        for count in (2, 3)
    )
    tests = rsem.compare(two, three).set_index("statistic")
    assert tests.value["unscaled"] == pytest.approx(two.tests.value[0] - three.tests.value[0])
    assert tests.p["SB2001"] < 0.001
    assert "rejects too often" in tests.note["SB2001"]
    assert np.isnan(tests.p["SB2010"])
