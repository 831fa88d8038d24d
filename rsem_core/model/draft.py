"""A model under construction, which both readers fill in, and how it becomes a table's rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from rsem_core.model.source import (
    MAX_FREE,
    MAX_FREE_IN_A_GROUP,
    MAX_PARAMETERS,
    MAX_VARIABLES,
    Source,
)
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.notices import Notice

Key = tuple[str, str, str]


def key_of(lhs: str, op: str, rhs: str) -> Key:
    """What identifies a parameter in a group: `a ~~ b` is `b ~~ a`."""
    return (rhs, op, lhs) if op == "~~" and rhs < lhs else (lhs, op, rhs)


def name_of(lhs: str, op: str, rhs: str) -> str:
    return Parameter(lhs, op, rhs).name


@dataclass(eq=False, slots=True)
class Row:
    lhs: str
    op: str
    rhs: str
    group: int
    fixed: float | None = None
    start: float | None = None
    label: str = ""
    position: int | None = None  # where the text names it; None for a default
    derived: bool = False  # as in `Parameter`

    @property
    def name(self) -> str:
        return name_of(self.lhs, self.op, self.rhs)

    @property
    def key(self) -> Key:
        return key_of(self.lhs, self.op, self.rhs)


@dataclass
class Draft:
    source: Source
    observed: tuple[str, ...]
    latent: tuple[str, ...]
    predictors: tuple[str, ...]
    n_groups: int
    rows: dict[Key, list[Row]] = field(default_factory=dict)  # one for each group
    ties: list[tuple[Row, Row]] = field(default_factory=list)  # besides those of shared labels
    notes: list[Notice] = field(default_factory=list)
    ordinal: dict[str, int] = field(default_factory=dict)  # thresholds of each item
    conditioned: tuple[str, ...] = ()
    efa: dict[str, tuple[str, ...]] = field(default_factory=dict)  # factors of each block

    def __post_init__(self) -> None:
        self.source.check_size(len(self.observed) + len(self.latent), MAX_VARIABLES, "variables")
        if not self.observed:
            message = "the model names no observed variable. Add 'f =~ x1 + x2 + x3' or 'y ~ x'."
            raise self.source.error(None, message)

    def add(self, lhs: str, op: str, rhs: str, fixed: float | None = None) -> list[Row]:
        """A parameter's rows. One that is already there stays as it is."""
        key = key_of(lhs, op, rhs)
        if key not in self.rows:
            count = (len(self.rows) + 1) * self.n_groups
            self.source.check_size(count, MAX_PARAMETERS, "parameters")
            self.rows[key] = [Row(lhs, op, rhs, group, fixed) for group in range(self.n_groups)]
        return self.rows[key]

    def pairs(self, op: str) -> list[tuple[str, str]]:
        """The left and right sides of the parameters with an operator."""
        return [(lhs, rhs) for lhs, operator, rhs in self.rows if operator == op]

    def all_rows(self) -> list[Row]:
        """In the order of the table: group by group."""
        return [rows[group] for group in range(self.n_groups) for rows in self.rows.values()]

    def note(self, code: str, message: str, subject: str | Iterable[str] = ()) -> None:
        self.notes.append(Notice(code, message, subject))

    def parameter_numbers(self) -> dict[Row, int]:
        """A number for each row, which rows share if they are tied."""
        return {row: number for number, tied in enumerate(self.tied_sets()) for row in tied}

    def tied_sets(self) -> list[list[Row]]:
        """All rows, in sets that are one parameter, in the order of the table."""
        rows = self.all_rows()
        parent = {row: row for row in rows}

        def root(row: Row) -> Row:
            while parent[row] is not row:
                parent[row] = parent[parent[row]]
                row = parent[row]
            return row

        first: dict[str, Row] = {}
        labelled = [row for row in rows if row.label and not row.derived]
        by_label = [(first.setdefault(row.label, row), row) for row in labelled]
        for one, other in self.ties + by_label:
            parent[root(other)] = root(one)
        sets: dict[Row, list[Row]] = {}
        for row in rows:
            sets.setdefault(root(row), []).append(row)
        return list(sets.values())

    def table(self) -> ParameterTable:
        settled: dict[Row, Parameter] = {}
        notes = list(self.notes)
        n_free = 0
        for tied in self.tied_sets():
            value, label, free = self._fixed_value(tied, notes), "", 0
            if value is None and not tied[0].derived:
                free = n_free = n_free + 1
                value = next((row.start for row in tied if row.start is not None), None)
                if len(tied) > 1:
                    label = next((row.label for row in tied if row.label), f".eq{free}.")
            for row in tied:
                settled[row] = Parameter(
                    row.lhs,
                    row.op,
                    row.rhs,
                    row.group,
                    free,
                    value,
                    row.label or label,
                    row.derived,
                )
        self._check_free_parameters(settled.values())
        return ParameterTable(
            observed=self.observed,
            latent=self.latent,
            parameters=tuple(settled[row] for row in self.all_rows()),
            n_groups=self.n_groups,
            has_means=any(op == "~1" for _, op, _ in self.rows),
            predictors=self.predictors,
            notes=tuple(dict.fromkeys(notes)),
            ordinal=self.ordinal,
            conditioned=self.conditioned,
        )

    def _check_free_parameters(self, parameters: Iterable[Parameter]) -> None:
        free = {(p.group, p.free) for p in parameters if p.free}
        in_a_group = max(Counter(group for group, _ in free).values(), default=0)
        if in_a_group > MAX_FREE_IN_A_GROUP:
            where = " in a group" if self.n_groups > 1 else ""
            raise self.source.error(
                None,
                f"the model has {in_a_group:,} free parameters{where}, and the limit is "
                f"{MAX_FREE_IN_A_GROUP:,}. It has {len(self.latent)} factors and "
                f"{len(self.predictors)} predictors or dummies, and each pair of them adds a "
                "covariance. Use fewer, or merge a categorical column's levels.",
            )
        if (total := len({number for _, number in free})) > MAX_FREE:
            raise self.source.error(
                None,
                f"the model has {total:,} free parameters in its {self.n_groups:,} groups, and the "
                f"limit is {MAX_FREE:,}. Use fewer groups, or fit each apart with `split_by`.",
            )

    def _fixed_value(self, tied: list[Row], notes: list[Notice]) -> float | None:
        """One fixed row fixes all that are tied to it."""
        first = next((row for row in tied if row.fixed is not None), None)
        if first is None:
            return None
        for row in tied:
            if row.fixed is None:
                message = (
                    f"{self._described(row)} is fixed at {first.fixed:g}, because it is tied to "
                    f"{self._described(first)}, which is fixed."
                )
                notes.append(Notice("fixed_by_tie", message, row.name))
            elif row.fixed != first.fixed:
                tie = f"the label '{row.label}'" if row.label else "an equality"
                raise self.source.error(
                    first.position if row.position is None else row.position,
                    f"{self._described(row)} is fixed at {row.fixed:g} and "
                    f"{self._described(first)} at {first.fixed:g}, yet {tie} ties them. "
                    "Free one of them, or remove the tie.",
                )
        return first.fixed

    def _described(self, row: Row) -> str:
        return f"'{row.name}'" + (f" in group {row.group + 1}" if self.n_groups > 1 else "")
