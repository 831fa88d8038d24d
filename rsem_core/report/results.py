"""One dataset's stored tables, looked up by model and estimator."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from rsem_core import storage
from rsem_core.advice.record import Advice
from rsem_core.notices import SUBJECT_SEPARATOR
from rsem_core.report.text import in_group
from rsem_core.stage_one.moments import positions_among

Row = dict[str, Any]  # a stored row, with None where a value is absent
Key = tuple[str, ...]
PARAMETER = ("group", "lhs", "op", "rhs")
INFLUENCE_COLUMNS = (
    *("dataset", "estimator", "model", *PARAMETER),
    *("row", "id", "change", "change_in_se"),
)
EFFECTS = ("indirect", "total")


class Parameter(NamedTuple):
    """In lavaan's terms. An effect has its kind as `op`, its target and its source."""

    group: str
    lhs: str
    op: str
    rhs: str

    @classmethod
    def of(cls, row: Row) -> "Parameter":
        return cls(*(row.get(name) or "" for name in PARAMETER))

    @property
    def syntax(self) -> str:
        """Without the group."""
        if self.op in EFFECTS:
            return f"{self.lhs} ~ {self.rhs} ({self.op})"
        return f"{self.lhs} ~ 1" if self.op == "~1" else f"{self.lhs} {self.op} {self.rhs}"

    @property
    def name(self) -> str:
        return in_group(self.syntax, self.group)


@dataclass(frozen=True)
class ModelFacts:
    """What the report says of a model's settings. Older results lack the later fields."""

    name: str
    text: str = ""
    source: str = ""
    type: str = ""
    information: str = "expected"
    parameterization: str | None = None
    group_equal: Sequence[str] = ()
    group_partial: Sequence[str] = ()
    repeated: Collection[str] = ()  # the factors that are measured on several occasions
    report: Sequence[str] = ()  # the estimates to lead with, as the user typed them
    family: str = ""  # the config's name for a ladder or a range of factor counts
    step: str = ""  # of an invariance ladder
    n_factors: int = 0  # of a model that `explore` made

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "ModelFacts":
        given = {f.name: stored[f.name] for f in fields(cls) if stored.get(f.name)}
        if "n_factors" in given:  # whose `step` only repeats that count
            given.pop("step", None)
        return cls(**given)


class Status(NamedTuple):
    converged: bool
    admissible: bool
    method: str
    df: int | None


@dataclass(frozen=True)
class Message:
    """An error, a failure or a warning, with the model and the estimators that it is about."""

    level: str
    place: str
    message: str

    def __str__(self) -> str:
        place = f" ({self.place})" if self.place else ""
        return f"{self.level.capitalize()}{place}: {self.message}"


class Results:
    """The tables of one dataset, with the advice on its rows."""

    def __init__(
        self,
        stored: Mapping[str, Any],
        more: Mapping[str, Any] | None = None,
        advice: Advice | None = None,
    ) -> None:
        """`stored` is the content of `tables.json`, and `more` holds further tables by name."""
        self.name: str = stored["name"]
        self.path: str = stored["path"]
        self.sha256: str = stored["sha256"]
        self.variables: list[str] = stored["variables"]
        self.has_rows: bool = stored.get("has_rows", True)  # false for summary statistics
        self.estimators: list[str] = list(stored["estimators"].values())
        self.models = {name: ModelFacts.of(model) for name, model in stored["models"].items()}
        self.advice = advice
        self._tables = {**stored["tables"], **(more or {})}
        self._rows: dict[str, list[Row]] = {}
        self._grouped: dict[str, dict[tuple[str | None, str | None], list[Row]]] = {}
        self._across: dict[tuple[str, str | None, Key], dict[Key, dict[str, Row]]] = {}

    @classmethod
    def load(
        cls,
        collected: storage.StrPath,
        sensitivity: storage.StrPath | None = None,
        advice: storage.StrPath | None = None,
    ) -> "Results":
        more = storage.load_json(sensitivity, "sensitivity")["tables"] if sensitivity else {}
        stored = storage.load_json(collected, "tables")
        return cls(stored, more, Advice.load(advice) if advice else None)

    def all(self, table: str) -> list[Row]:
        if table not in self._rows:
            self._rows[table] = rows_of(self._tables.get(table, {}))
        return self._rows[table]

    def rows(self, table: str, model: str | None, estimator: str | None) -> list[Row]:
        if table not in self._grouped:
            self._grouped[table] = defaultdict(list)
            for row in self.all(table):
                self._grouped[table][row.get("model"), row.get("estimator")].append(row)
        return self._grouped[table].get((model, estimator), [])

    def across(self, table: str, model: str | None, *key: str) -> dict[Key, dict[str, Row]]:
        """The rows that share the `key` columns, by estimator."""
        if (table, model, key) not in self._across:
            found = self._across[table, model, key] = {}
            for estimator in self.estimators:
                for row in self.rows(table, model, estimator):
                    found.setdefault(tuple([row[name] or "" for name in key]), {})[estimator] = row
        return self._across[table, model, key]

    @property
    def n(self) -> int:
        return sum(row["used"] for row in self.all("rows"))

    @property
    def n_groups(self) -> int:
        return sum(row["used"] > 0 for row in self.all("rows"))

    @cached_property
    def working(self) -> list[str]:
        """The estimators whose stage one has a result."""
        return [name for name in self.estimators if self.rows("moments", None, name)]

    @cached_property
    def reported(self) -> str | None:
        """The estimator that the page leads with: the advised one, or else its best stand-in."""
        if self.advice:
            return self.advice.among(self.working)
        return "NML" if "NML" in self.working else next(iter(self.working), None)

    @cached_property
    def ordinal(self) -> set[str]:
        """The variables that were analysed as ordinal."""
        return {row["lhs"] for row in self.all("moments") if row["op"] == "|"}

    def weighted(self, estimator: str) -> list[str]:
        """The variables whose odd values cost a row its weight."""
        unweighted = {row["variable"] for row in self.rows("unweighted", None, estimator)}
        return [name for name in self.variables if name not in unweighted]

    def status(self, model: str, estimator: str) -> Status:
        row = next(iter(self.rows("status", model, estimator)), {})
        converged, admissible = bool(row.get("converged")), bool(row.get("admissible"))
        return Status(converged, admissible, row.get("method") or "ml", row.get("df"))

    def fitted(self, model: str) -> list[str]:
        """The estimators under which the model has a fit."""
        return [name for name in self.estimators if self.status(model, name).converged]

    @property
    def fitted_models(self) -> list[str]:
        return [model for model in self.models if self.fitted(model)]

    def baseline(self, model: str) -> str | None:
        """What the other estimators are held against: NML, or else the first that has a fit."""
        fitted = self.fitted(model)
        return "NML" if "NML" in fitted else next(iter(fitted), None)

    def featured(self, model: str) -> str:
        """The reported estimator if the model has a fit under it, and otherwise the baseline."""
        if self.reported in self.fitted(model):
            return self.reported or ""
        return self.baseline(model) or ""

    def method(self, model: str) -> str:
        return self.status(model, self.featured(model)).method

    def factors(self, model: str) -> set[str]:
        rows = self.rows("parameters", model, self.baseline(model))
        return {row["lhs"] for row in rows if row["op"] in ("=~", "<~")}

    def exploratory_factors(self, model: str) -> list[str]:
        rows = self.rows("rotations", model, self.featured(model))
        return list(dict.fromkeys(name for row in rows for name in row["factors"].split()))

    def observed(self, model: str) -> list[str]:
        """The model's observed variables."""
        rows = self.rows("parameters", model, self.baseline(model))
        names = {row["lhs"] for row in rows if row["op"] == "~~"} - self.factors(model)
        return [self.variables[j] for j in sorted(positions_among(list(names), self.variables))]

    def auxiliaries(self, model: str) -> list[str]:
        observed = self.observed(model)
        return [name for name in self.variables if name not in observed]

    def checksums(self) -> dict[str, str]:
        """SHA-256 of the data file's bytes, and of each model's text in UTF-8."""
        texts = {model.source: model.text.encode() for model in self.models.values()}
        models = {source: hashlib.sha256(text).hexdigest() for source, text in texts.items()}
        return {self.path: self.sha256 or "not read", **models}

    def subjects(self, code: str, model: str) -> set[str]:
        """What the model's warnings of one kind are about, under any estimator."""
        return {name for subject in self.each_subject(code, model) for name in subject}

    def each_subject(self, code: str, model: str) -> list[list[str]]:
        """As `subjects`, with the names of each warning apart."""
        rows = [r for r in self.all("warnings") if r.get("code") == code and r["model"] == model]
        return [(row["subject"] or "").split(SUBJECT_SEPARATOR) for row in rows]

    def messages(self) -> list[Message]:
        return messages_of(self.all("warnings"), self.working, self.reported)


def rows_of(columns: Mapping[str, Sequence[Any]]) -> list[Row]:
    """Tables are stored as a list for each column."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def messages_of(
    warnings: Sequence[Row], estimators: Sequence[str], reported: str | None
) -> list[Message]:
    """Each message once, with the models and estimators that share it.

    Errors come first, then failures, and then warnings. Within each kind, those that bear on the
    `reported` estimator come first.
    """
    by_model: dict[Key, list[str]] = {}
    for row in warnings:
        key = (row["level"], row["message"], row["model"] or "")
        by_model.setdefault(key, []).append(row["estimator"] or "")
    shared: dict[tuple[str, str, Key], list[str]] = {}
    for (level, text, model), names in by_model.items():
        shared.setdefault((level, text, tuple(filter(None, names))), []).append(model)
    messages = []
    for key in sorted(shared, key=lambda key: (key[0], bool(key[2]) and reported not in key[2])):
        level, text, under = key
        if len(under) > 2 and set(under) >= set(estimators):
            under = ("every estimator",)
        messages.append(Message(level, ", ".join(filter(None, (*shared[key], *under))), text))
    return messages


def case_name(row: Row) -> str:
    return f"id {row['id']}" if row["id"] else f"row {row['row']}"
