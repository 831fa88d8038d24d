"""The library works on one BLAS thread, and leaves the user's setting as it found it."""

import pickle
from inspect import isfunction

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import ThreadpoolController

import rsem_core as rsem
from rsem_core.inference import fit as fit_module
from rsem_core.threads import one_thread

BLAS = ThreadpoolController().select(user_api="blas")


def threads():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture
def two_threads():
    with BLAS.limit(limits=2):
        if threads() != {2}:
            pytest.skip("This BLAS has no threads to limit.")
        yield


def test_every_public_function_is_limited_and_can_be_sent_to_another_process():
    for name in rsem.__all__:
        if isfunction(function := getattr(rsem, name)):
            assert function.__code__ is one_thread(print).__code__, name
            assert pickle.loads(pickle.dumps(function)) is function


def test_a_table_that_is_computed_later_is_limited_too(two_threads, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["x", "y"])
    fit = rsem.fit("y ~ x", rsem.estimate_moments(frame, "NML"))
    monkeypatch.setattr(fit_module, "residual_table", lambda *_: threads())
    assert fit.residuals == {1}
    assert threads() == {2}


def test_the_setting_is_restored_after_an_error(two_threads):
    with pytest.raises(rsem.RsemError):
        rsem.estimate_moments(pd.DataFrame({"x": [1.0]}), "no such estimator")
    assert threads() == {2}


def test_the_last_of_overlapping_calls_restores_the_setting(two_threads):
    with one_thread:
        with one_thread:
            assert threads() == {1}
        assert threads() == {1}
    assert threads() == {2}
