"""What a job asks of a cluster."""

from types import SimpleNamespace

from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.plan.analyses import Plan
from rsem_core.pipeline.plan.resources import Requests


def request(kind, variables, megabytes, attempt=1):
    with open("data.csv", "wb") as file:
        file.truncate(megabytes * 10**6)
    syntax = "f =~ " + " + ".join(f"x{i}" for i in range(variables))
    config = {"datasets": {"d": {"path": "data.csv", "models": ["m"]}}}
    plan = Plan(plan_study(config | {"models": {"m": {"syntax": syntax}}}), print)
    wildcards = SimpleNamespace(dataset="d", source="d")
    return [ask(wildcards, attempt) for ask in getattr(Requests(plan), kind).values()]


def test_many_variables_ask_for_stage_ones_matrices():
    memory, minutes = request("analysis", variables=150, megabytes=10)
    assert 7 * 11475**2 * 8 / 1e6 < memory < 10_000
    assert minutes > 30


def test_a_small_dataset_asks_for_little_and_a_retry_for_twice_as_much():
    memory, minutes = request("analysis", variables=5, megabytes=1)
    assert memory < 1100 and minutes == 1
    assert request("analysis", variables=5, megabytes=1, attempt=3) == [4 * memory, 4]


def test_many_rows_ask_for_more():
    for kind in ("reading", "analysis"):
        small, large = (request(kind, 20, megabytes) for megabytes in (1, 1000))
        assert large[0] > small[0] + 5000 and large[1] > small[1]
