"""Products, categorical predictors, summaries and designs, where they meet groups and exports."""

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.data.load import load_parts
from rsem_core.data.settings import DataSettings
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator


@pytest.fixture
def frame():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.normal(3, 1, (400, 3)), columns=[*"xzy"])
    return frame.assign(y=frame.y + frame.x * frame.z, sex=[2, 1] * 200)


def test_a_joint_test_names_its_group_by_label(frame, tmp_path):
    frame["race"] = np.resize([*"abc"], 400)
    frame["y"] += 9 * ((frame.sex == 2) & (frame.race == "b"))
    frame.to_csv(tmp_path / "d.csv", index=False)
    settings = DataSettings(path=str(tmp_path / "d.csv"), group="sex", categorical={"race": "a"})
    moments = estimate(load_parts(settings, ["y", "race"])[""], Estimator.parse("NML"))
    tests = rsem.fit("y ~ race", moments).wald().set_index("hypothesis").p
    (rejected,) = tests.index[tests < 0.001]
    assert "2" in rejected and len(tests) == 2


@pytest.mark.parametrize("centre", [0, 3])
def test_a_ready_made_product_gives_slopes_only_if_it_is_raw(frame, centre):
    own = frame[[*"xzy"]].assign(**{"x:z": (frame.x - centre) * (frame.z - centre)})
    moments = rsem.Moments.from_summary(own.cov(), n=400, means=own.mean().round(2))
    fit = rsem.fit("y ~ x + z + x:z", moments)
    assert len(fit.simple_slopes) == (0 if centre else 6)
    assert any("may have been centred" in text for text in fit.warnings) == bool(centre)


def test_the_bootstrap_of_groups_that_share_clusters(frame):
    frame["cluster"] = np.arange(400) // 10
    moments = rsem.estimate_moments(frame, "NML", group="sex", design={"cluster": "cluster"})
    fit = rsem.fit("y ~ x", moments)
    drawn = rsem.bootstrap(fit, frame, moments, draws=60).query("op == '~'")
    np.testing.assert_allclose(drawn.se, fit.parameters.query("op == '~'").se, rtol=0.3)


def test_unknown_means_are_not_exported(frame, tmp_path):
    rsem.Moments.from_summary(frame[[*"xy"]].cov(), n=400).export(tmp_path)
    assert not (tmp_path / "mu.csv").exists()
    assert pd.read_csv(tmp_path / "gamma.csv", index_col=0).shape == (3, 3)
