import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.stage_one import moments as moments_module
from tests.examples import TESTS, read


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(read("holzinger_holes.csv"), variables=TESTS, group="school")


@pytest.fixture
def saved(moments, tmp_path):
    moments.save(tmp_path / "moments.npz")
    return tmp_path / "moments.npz"


def test_saved_moments_open_with_plain_numpy_and_come_back_whole(moments, saved):
    with np.load(saved) as stored:
        assert stored["format_version"] == 3
        assert stored["names"].tolist() == TESTS
        assert stored["n"].tolist() == [156, 145]
        assert stored["gamma"].shape == (2, 54, 54)
    loaded = rsem.Moments.load(saved)
    assert loaded.same_as(moments)
    assert (loaded.estimator, loaded.groups) == (moments.estimator, moments.groups)
    pd.testing.assert_frame_equal(loaded.cases, moments.cases)


def test_a_selection_keeps_each_moments_standard_error(moments):
    part = moments.select(["dots", "cubes"]).table
    assert len(part) == 10
    assert len(part.merge(moments.table)) == 10


def test_part_of_a_large_gamma_is_read_in_place(moments, saved, monkeypatch):
    monkeypatch.setattr(moments_module, "_MAP_ABOVE", 2)
    assert rsem.Moments.load(saved, TESTS[:2]).same_as(moments.select(TESTS[:2]))
    cell = moments.gamma[0, 0, 1].tobytes()
    saved.write_bytes(saved.read_bytes().replace(cell, bytes(8), 1))
    with pytest.raises(rsem.ArtifactError, match=r"moments\.npz is corrupt"):
        rsem.Moments.load(saved, TESTS[:2])


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:5000], lambda b: b"text", lambda b: b[:9000] + b"xx" + b[9002:]],
)
def test_a_corrupt_file_is_refused_by_name(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(rsem.ArtifactError, match=r"moments\.npz is corrupt"):
        rsem.Moments.load(saved)


def test_a_newer_format_is_refused_by_name(saved):
    with np.load(saved) as stored:
        arrays = dict(stored) | {"format_version": 99}
    np.savez(saved, **arrays)
    with pytest.raises(rsem.ArtifactError, match=r"moments\.npz has format version 99"):
        rsem.Moments.load(saved)


def test_export_is_labelled_and_exact(moments, tmp_path):
    moments.export(tmp_path, ["visual", "cubes"])
    gamma = pd.read_csv(tmp_path / "gamma_2.csv", index_col=0)
    labels = ["visual~1", "cubes~1", "visual~~visual", "visual~~cubes", "cubes~~cubes"]
    assert gamma.index.tolist() == gamma.columns.tolist() == labels
    np.testing.assert_allclose(gamma, moments.select(["visual", "cubes"]).gamma[1], rtol=1e-14)
    assert pd.read_csv(tmp_path / "mu_1.csv").mu.tolist() == pytest.approx(moments.mu[0, :2])
