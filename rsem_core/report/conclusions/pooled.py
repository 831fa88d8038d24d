"""A pool's stored tables as typed values, and its answers in plain sentences."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rsem_core.report.conclusions.estimates import (
    HEADINGS,
    NORMAL_95,
    Estimate,
    Value,
    kind_of,
    main_estimates,
)
from rsem_core.report.conclusions.fit import ALPHA
from rsem_core.report.results import Message, ModelFacts, Parameter, Row, messages_of, rows_of
from rsem_core.report.text import capitalised, fixed, joined, known, p_equals
from rsem_core.wording import counted, listed

MOST_NAMED = 4  # estimates of one model


@dataclass(frozen=True)
class Heterogeneity:
    """How an estimate varies between the datasets."""

    datasets: int
    tau2: float | None
    i2: float | None  # in percent
    q: float | None
    q_p: float | None
    prediction: Value  # the pooled estimate, with the interval for a new dataset's true value


class Pool:
    """An estimate is shown raw where that is pooled, and else standardised, as its `basis` says."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self.name: str = stored["name"]
        self.models = {name: ModelFacts.of(model) for name, model in stored["models"].items()}
        self.folders: dict[str, str] = stored["datasets"]
        self.advised: dict[str, str | None] = stored["advised"]
        self._tables = {name: rows_of(columns) for name, columns in stored["tables"].items()}
        self._pooled = {
            (row["model"], row["estimator"], Parameter.of(row), row["scale"]): row
            for row in self._tables["pooled"]
        }
        pooled_under = {estimator for _, estimator, _, _ in self._pooled}
        self.estimators = [name for name in stored["estimators"] if name in pooled_under]

    @cached_property
    def reported(self) -> str | None:
        """The estimator advised for most datasets.

        `screened` comes to NML where it finds nothing. So if some dataset needs it, those that
        call for NML count for it too.
        """
        votes = Counter(name for name in self.advised.values() if name in self.estimators)
        if votes["screened"]:
            votes["screened"] += votes.pop("NML", 0)
        return max(self.estimators, key=lambda name: votes[name], default=None)

    def messages(self) -> list[Message]:
        return messages_of(self._tables["warnings"], self.estimators, self.reported)

    def left_out(self, model: str) -> dict[str, str]:
        """The reasons by dataset, under the reported estimator."""
        rows = (row for row in self._tables["pool_left_out"] if row["model"] == model)
        return {r["dataset"]: r["reason"] for r in rows if self.reported in (r["estimator"], None)}

    def estimates(self, model: str) -> list[Estimate]:
        rows = [r for (m, e, _, _), r in self._pooled.items() if (m, e) == (model, self.reported)]
        factors = {row["lhs"] for row in rows if row["op"] in ("=~", "<~")}
        predicted = {row["lhs"] for row in rows if row["op"] == "~"}
        explained = predicted | {row["rhs"] for row in rows if row["op"] == "=~"}
        found: dict[Parameter, Estimate] = {}
        for row in sorted(rows, key=lambda row: row["scale"] != "raw"):
            parameter, label = Parameter.of(row), row["label"] or ""
            kind = kind_of(parameter, factors, factors - predicted)
            values = {e: self._value(model, e, parameter, row["scale"]) for e in self.estimators}
            estimate = Estimate(
                parameter,
                kind,
                {name: value for name, value in values.items() if value},
                label="" if label.startswith(".") else label,
                basis="raw" if row["scale"] == "raw" else "standardised",
                residual=parameter.op == "~~" and bool({parameter.lhs, parameter.rhs} & explained),
                estimated=kind != "loading" or self.models[model].type != "growth",
            )
            found.setdefault(parameter, estimate)
        return sorted(found.values(), key=lambda estimate: list(HEADINGS).index(estimate.kind))

    def main(self, model: str) -> list[Estimate]:
        return main_estimates(self.estimates(model), self.models[model].report)

    def heterogeneity(self, model: str, estimate: Estimate) -> Heterogeneity:
        row = self._pooled[model, self.reported, estimate.parameter, _scale(estimate)]
        prediction = Value(row["est"], row["se"], row["prediction_lower"], row["prediction_upper"])
        return Heterogeneity(
            row["datasets"], row["tau2"], row["i2"], row["q"], row["q_p"], prediction
        )

    def members(self, model: str, estimate: Estimate) -> dict[str, Value]:
        """What each dataset gave under the reported estimator, with its normal interval."""
        rows = self._members.get((model, estimate.parameter, _scale(estimate)), [])
        return {
            row["dataset"]: Value(
                row["est"], row["se"], *(row["est"] + s * NORMAL_95 * row["se"] for s in (-1, 1))
            )
            for row in rows
        }

    def recommendation(self) -> str:
        if not self.reported:
            return "Nothing could be pooled."
        counts = Counter(name for name in self.advised.values() if name)
        advice = listed([f"{name} for {counted(n, 'dataset')}" for name, n in counts.most_common()])
        return f"These results are under the estimator {self.reported}. The advice is {advice}."

    def answers(self) -> list[str]:
        return [
            self._answer(model, estimate)
            for model in self.models
            for estimate in self.main(model)[: MOST_NAMED if len(self.models) == 1 else 1]
        ]

    def _answer(self, model: str, estimate: Estimate) -> str:
        value, between = estimate.values[self.reported or ""], self.heterogeneity(model, estimate)
        subject = estimate.standardised_in_words if _scale(estimate) == "std" else estimate.in_words
        where = f"in {model}, " if len(self.models) > 1 else ""
        differ = known(between.q_p) and between.q_p < ALPHA
        dissent = [
            name
            for name, other in estimate.values.items()
            if other.significant is not value.significant
        ]
        return joined(
            capitalised(f"{where}pooled over {counted(between.datasets, 'dataset')}, {subject} is"),
            f"{value.in_numbers}.",
            f"The datasets {'differ' if differ else 'do not differ significantly'} "
            f"(I² = {fixed(between.i2, 0)}%, {p_equals(between.q_p)}).",
            f"Its significance is otherwise under {listed(dissent)}." if dissent else "",
        )

    @cached_property
    def _members(self) -> dict[tuple[str, Parameter, str], list[Row]]:
        grouped: dict[tuple[str, Parameter, str], list[Row]] = {}
        for row in self._tables["pool_members"]:
            if row["estimator"] == self.reported:
                grouped.setdefault((row["model"], Parameter.of(row), row["scale"]), []).append(row)
        return grouped

    def _value(self, model: str, estimator: str, parameter: Parameter, scale: str) -> Value | None:
        if not (row := self._pooled.get((model, estimator, parameter, scale))):
            return None
        standardised = self._pooled.get((model, estimator, parameter, "std"), {})
        return replace(Value.of(row), std=standardised.get("est") if scale == "raw" else None)


def _scale(estimate: Estimate) -> str:
    return "raw" if estimate.basis == "raw" else "std"
