from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import chi2

from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.estimates import Value
from rsem_core.report.figures.chart import Axis, Chart
from rsem_core.report.figures.distances import distance_figure, quantile_points
from rsem_core.report.figures.forest import Line, covering_axis, forest
from rsem_core.report.figures.path_layout import lay_out
from rsem_core.report.figures.variables import box
from rsem_core.report.tables.case_tables import oddest_value
from rsem_core.report.text import number, p_value


def cases(d2, n_observed):
    ones = np.ones(len(d2))
    return Cases(
        np.zeros((1, 6)), np.eye(6)[None], np.asarray(n_observed), np.array(d2), ones, ones
    )


def test_normal_rows_lie_on_the_line_whatever_they_lack_and_few_are_drawn():
    random = np.random.default_rng(1)
    n_observed = random.integers(1, 7, 100_000)
    d2 = random.chisquare(n_observed)
    d2[0] = 1e6
    expected, observed = quantile_points(cases(d2, n_observed))
    assert len(observed) < 250
    assert observed[0] == 1000
    assert np.abs(expected - observed)[30:-1].max() < 0.1


def test_one_cut_off_serves_rows_with_missing_values():
    _, observed = quantile_points(cases(chi2.isf(0.1, [2, 6]), [2, 6]))
    assert observed**2 == pytest.approx([chi2.isf(0.1, 6)] * 2)


def test_distances_given_unweighted_columns_have_their_own_df():
    df = np.append(np.full(999, 4), 0)  # the last row has only unweighted values
    d2 = np.append(chi2.isf((np.arange(999) + 0.5) / 999, 4), 0)
    expected, observed = quantile_points(cases(d2, df))
    assert observed == pytest.approx(expected)
    figure = distance_figure({"MH(0.10)": cases(d2, df)}, {"MH(0.10)": "#000000"})
    assert "given the unweighted columns" in figure.caption


def test_a_chart_places_its_marks_skips_gaps_and_escapes_names():
    chart = Chart(Axis(0, 10, {5: "5"}), Axis.of_names(["<a>", "b & c"]), 100, 40)
    chart.lines([0, np.nan, 5], [0, 0, 1], "#000000")
    svg = ElementTree.fromstring(chart.picture('"quoted"').__html__())
    assert svg.findall("path")[1].get("d") == "M0.0,30.0 50.0,10.0"
    assert [text.text for text in svg.findall("text")] == ["5", "<a>", "b & c"]


@pytest.mark.parametrize("values", [[0, 0], [3, 3], [-2, 0], [1e-9, 2e-9], [1990, 2010, np.nan]])
def test_an_axis_covers_any_values(values):
    axis = Axis.covering(values)
    assert axis.start <= np.nanmin(values) <= np.nanmax(values) < axis.end
    assert 2 <= len(axis.ticks) <= 5


def test_a_box_thins_its_points_but_keeps_the_extremes():
    values = np.random.default_rng(1).standard_t(2, 50_000)
    quartiles, beyond = box(np.append(values, np.nan))
    assert quartiles[2] == np.median(values)
    assert (len(beyond), beyond[0], beyond[-1]) == (40, values.min(), values.max())


def test_the_oddest_value_is_the_worst_predicted_not_the_largest():
    sigma = np.full((5, 5), 0.9) + 0.1 * np.eye(5)
    values = np.array([np.nan, 3, 3, 0, 3])
    assert oddest_value(values, np.zeros(5), sigma, np.arange(5) != 3)[0] != 3
    j, expected, z = oddest_value(values, np.zeros(5), sigma, np.full(5, True))
    slopes = np.linalg.solve(sigma[:3, :3], np.full(3, 0.9))
    assert (j, expected) == (3, pytest.approx(3 * slopes.sum()))
    assert z == pytest.approx(-expected / np.sqrt(1 - 0.9 * slopes.sum()))


def test_a_forest_prints_its_numbers_and_comes_in_panels_that_repeat_the_pooled_line():
    lines = [Line(f"cohort {k}", Value(1.0, 0.5, 0.02, 1.98)) for k in range(120)]
    panels = forest("", lines, [Line("Pooled", Value(1.0, 0.05, 0.9, 1.1), strong=True)])
    assert [panel.body.count("1.000 [0.020, 1.980]") for panel in panels] == [50, 50, 20]
    assert all("1.000 [0.900, 1.100]" in panel.body for panel in panels)


def test_a_wild_interval_does_not_squash_the_others():
    values = [Value(0.0, se, -2 * se, 2 * se) for se in (1.0, 1.0, 500.0)]
    assert covering_axis(values).end == pytest.approx(2.2)


def test_no_two_nodes_overlap_even_with_feedback_and_shared_indicators():
    loadings = [(factor, f"item{j}") for factor in "abc" for j in range(4)]
    regressions = [("x", "a"), ("x", "b"), ("a", "y"), ("y", "z"), ("z", "y"), ("w" * 60, "z")]
    names = list(dict.fromkeys(name for path in loadings + regressions for name in path))
    nodes = lay_out(names, set("abc"), loadings, regressions)
    assert set(nodes) == set(names)
    for a, b in combinations(nodes.values(), 2):
        gap, reach = a.centre - b.centre, a.half + b.half
        assert abs(gap.real) > reach.real or abs(gap.imag) > reach.imag


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (1.23456, 0.05, "1.235"),
        (-1234.56, 210, "−1,235"),
        (0.001234, 0.0002, "0.00123"),
        (1.5021e-6, 8e-8, "1.502e−06"),
        (-0.0001, 0.5, "0.000"),
        (None, None, "–"),
    ],
)
def test_digits_follow_the_standard_error(value, se, text):
    assert number(value, se) == text


def test_a_significant_p_never_reads_as_five_percent():
    assert [p_value(p) for p in (0.0496, 0.04999, 0.0501, 1e-9)] == [
        ".0496",
        ".0499",
        ".050",
        "<.001",
    ]
