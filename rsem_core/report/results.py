"""One dataset's stored tables, looked up by model and estimator."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rsem_core import storage
from rsem_core.stage_one.moments import positions_among

Row = dict[str, Any]  # None where a value is absent
Key = tuple[str, ...]
PARAMETER = ("group", "lhs", "op", "rhs")
INFLUENCE_COLUMNS = (
    *("dataset", "estimator", "model", *PARAMETER),
    *("row", "id", "change", "change_in_se"),
)


class Results:
    def __init__(self, stored: Mapping[str, Any], more: Mapping[str, Any] | None = None) -> None:
        """`stored` is the content of `tables.json`, and `more` holds further tables by name."""
        self.name: str = stored["name"]
        self.path: str = stored["path"]
        self.sha256: str = stored["sha256"]
        self.variables: list[str] = stored["variables"]
        self.has_rows: bool = stored.get("has_rows", True)  # false for summary statistics
        self.estimators: list[str] = list(stored["estimators"].values())
        self.models: dict[str, dict[str, Any]] = stored["models"]
        self._tables = {**stored["tables"], **(more or {})}
        self._rows: dict[str, list[Row]] = {}
        self._grouped: dict[str, dict[tuple[str | None, str | None], list[Row]]] = {}
        self._across: dict[tuple[str, str | None, Key], dict[Key, dict[str, Row]]] = {}

    @classmethod
    def load(cls, collected: str, sensitivity: str | None = None) -> "Results":
        more = storage.load_json(sensitivity, "sensitivity")["tables"] if sensitivity else {}
        return cls(storage.load_json(collected, "tables"), more)

    @property
    def n(self) -> int:
        return sum(row["used"] for row in self.all("rows"))

    @property
    def n_groups(self) -> int:
        return sum(row["used"] > 0 for row in self.all("rows"))

    @property
    def working(self) -> list[str]:
        """The estimators whose stage one has a result."""
        return [name for name in self.estimators if self.rows("moments", None, name)]

    def weighted(self, estimator: str) -> list[str]:
        """The variables whose odd values cost a row its weight."""
        unweighted = {row["variable"] for row in self.rows("unweighted", None, estimator)}
        return [name for name in self.variables if name not in unweighted]

    def observed(self, model: str) -> list[str]:
        """The model's observed variables."""
        own = {row["lhs"] for row in self.rows("residuals", model, self.baseline(model))}
        return [self.variables[j] for j in sorted(positions_among(list(own), self.variables))]

    def auxiliaries(self, model: str) -> list[str]:
        own = self.observed(model)
        return [name for name in self.variables if name not in own]

    def all(self, table: str) -> list[Row]:
        if table not in self._rows:
            columns = self._tables.get(table, {})
            cells = zip(*columns.values(), strict=True)
            self._rows[table] = [dict(zip(columns, row, strict=True)) for row in cells]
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

    def by_statistic(self, table: str, model: str) -> dict[str, dict[str, Row]]:
        """By estimator and then by statistic, under the estimators that have a fit."""
        return {
            name: {row["statistic"]: row for row in self.rows(table, model, name)}
            for name in self.fitted(model)
        }

    def status(self, model: str, estimator: str) -> Row:
        return self.rows("status", model, estimator)[0]

    def fitted(self, model: str) -> list[str]:
        """The estimators under which the model has a fit."""
        return [name for name in self.estimators if self.status(model, name)["converged"]]

    def baseline(self, model: str) -> str | None:
        """What the other estimators are held against: NML, or else the first that has a fit."""
        fitted = self.fitted(model)
        return "NML" if "NML" in fitted else next(iter(fitted), None)

    def bases(self, model: str) -> dict[Key, str]:
        """How each parameter is compared between estimators: see `comparable`."""
        return {key_of(row): row["basis"] for row in self.rows("bases", model, None)}

    def distinct(self, model: str) -> dict[Key, str]:
        """Names by parameter, without those that are tied to an earlier one."""
        tied: dict[object, list[Key]] = {}
        for row in self.rows("parameters", model, self.baseline(model)):
            tied.setdefault(row["free"] or key_of(row), []).append(key_of(row))
        return {
            first: in_group(parameter_name(first), first[0]) + " (tied)" * bool(others)
            if all(other[0] == first[0] for other in others)
            else f"{parameter_name(first)} (tied across groups)"
            for first, *others in tied.values()
        }

    def notices(self) -> list[Row]:
        """Errors, failures and then warnings, each once with the estimators that share it."""
        shared: dict[Key, list[str]] = {}
        for row in self.all("warnings"):
            key = (row["level"], row["model"] or "", row["message"])
            shared.setdefault(key, []).append(row["estimator"] or "")
        notices = [
            {"level": level, "place": ", ".join(filter(None, (model, *own))), "message": message}
            for (level, model, message), own in shared.items()
        ]
        return sorted(notices, key=lambda notice: notice["level"])


def key_of(row: Row) -> Key:
    return tuple(row[name] or "" for name in PARAMETER)


def parameter_name(key: Key) -> str:
    """In the model's syntax, without the group."""
    _, lhs, op, rhs = key
    if op == "indirect":
        return f"{lhs} ~ {rhs} (indirect)"
    return f"{lhs} ~ 1" if op == "~1" else f"{lhs} {op} {rhs}"


def is_variance(key: Key) -> bool:
    return key[2] == "~~" and key[1] == key[3]


def in_group(text: str, group: str | None) -> str:
    return f"{text} in {group}" if group else text


def case_name(row: Row) -> str:
    return f"id {row['id']}" if row["id"] else f"row {row['row']}"
