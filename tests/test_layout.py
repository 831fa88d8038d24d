"""The layout of statistics, and the moments of ordinal variables that are stored in it."""

import numpy as np
import pandas as pd

from rsem_core import Moments
from rsem_core.layout import Layout
from rsem_core.vech import vech

LAYOUT = Layout(("a", "x", "y", "b", "z"), (2, 0, 0, 1, 0), ("x", "z"))
STATISTICS = np.array([-0.5, 0.7, 0.2, 10, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 0.25, 4, -0.6])


def ordinal_moments() -> Moments:
    return Moments.from_statistics(
        LAYOUT,
        STATISTICS,
        np.array([40.0, 0.5]),
        np.array([[100.0, 1.0], [1.0, 0.25]]),
        n=100,
        gamma=np.diag(np.arange(1.0, 15)),
        ordinal={"a": (1, 2, 4), "b": (0, 1)},
    )


def test_continuous_statistics_are_the_means_and_then_vech():
    layout, mu, sigma = Layout(("a", "b")), np.array([1.0, 2]), np.array([[3.0, 4], [4, 5]])
    assert layout.statistics(np.zeros(0), mu, sigma).tolist() == [*mu, *vech(sigma)]
    assert ["".join(key) for key in layout.without_means().keys] == ["a~~a", "a~~b", "b~~b"]
    assert layout.positions([1, 0]).tolist() == [1, 0, 4, 3, 2]


def test_ordinal_statistics_come_back_under_their_keys():
    table = ordinal_moments().table
    assert " ".join(table.lhs + table.op + table.rhs) == (
        "a|t1 a|t2 b|t1 y~1 a~x a~z y~x y~z b~x b~z a~~y a~~b y~~y y~~b"
    )
    np.testing.assert_allclose(table.est, STATISTICS)


def test_the_origin_and_unit_of_a_latent_response_change_no_statistic():
    moments, unit, origin = ordinal_moments(), np.array([3, 1, 1, 0.5, 1]), np.eye(5)[0]
    thresholds = moments.thresholds * [3, 3, 0.5] + [1, 1, 0]
    moved = moments.mu * unit + origin, moments.sigma * np.outer(unit, unit)
    np.testing.assert_allclose(LAYOUT.statistics(thresholds, *moved), STATISTICS)


def test_a_selection_keeps_the_predictors_and_each_statistic_its_error(tmp_path):
    ordinal_moments().save(tmp_path / "m.npz")
    part, whole = Moments.load(tmp_path / "m.npz", ["b", "y"]), ordinal_moments().table
    assert part.names == ("x", "y", "b", "z")
    assert part.ordinal == {"b": (0, 1)}
    pd.testing.assert_frame_equal(part.table, whole[whole.lhs != "a"].reset_index(drop=True))
