"""A population: a model with every value fixed, and the moments that it implies."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from rsem_core.data.limits import MAX_CATEGORIES
from rsem_core.errors import ModelError
from rsem_core.model import ram
from rsem_core.model.draft import Key, key_of
from rsem_core.model.eqs.sections import is_eqs
from rsem_core.model.read import formulas_of, read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source
from rsem_core.model.table import Parameter, ParameterTable

LARGEST = 1e20  # so that no product of a few values overflows


@dataclass(frozen=True, eq=False)
class Population:
    table: ParameterTable
    implied: tuple[ram.Implied, ...]  # by group, over `variables`
    # (G, T) for each item: a variable that is cut into the answers 1 to T + 1. `mu` and `sigma`
    # are those before the cuts.
    thresholds: dict[str, np.ndarray]

    @property
    def names(self) -> tuple[str, ...]:
        return self.table.observed

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.table.observed, *self.table.latent)

    @property
    def groups(self) -> tuple[str, ...]:
        count = self.table.n_groups
        return ("",) if count == 1 else tuple(str(g + 1) for g in range(count))

    @property
    def mu(self) -> np.ndarray:
        """(G, p)"""
        return np.array([at.mean[: len(self.names)] for at in self.implied])

    @property
    def sigma(self) -> np.ndarray:
        """(G, p, p)"""
        return np.array([at.cov[: len(self.names), : len(self.names)] for at in self.implied])

    def values_for(self, table: ParameterTable) -> np.ndarray:
        """(rows,): the population's value of each row of a model, and zero where it has none."""
        values = {(p.group, *key_of(p.lhs, p.op, p.rhs)): p.value for p in self.table.parameters}
        keys = [(p.group, *key_of(p.lhs, p.op, p.rhs)) for p in table.parameters]
        return np.array([values.get(key, 0.0) for key in keys], dtype=float)


def read_population(text: str, n_groups: int = 1, source: str = "population") -> Population:
    """Every variance needs a value. A covariance or an intercept that is not named is zero."""
    named = () if is_eqs(text) else formulas_of(Source.of(text, source)).mentions.keys()
    if any(op == "~*~" for _, op, _ in named):
        raise ModelError(
            f"{source}: in a population an item's scale follows from its residual variance. Give "
            "that with '~~', and remove '~*~'."
        )
    counts = Counter(item for item, op, _ in named if op == "|")
    for item, count in counts.items():
        if count >= MAX_CATEGORIES or any(
            (item, "|", f"t{k + 1}") not in named for k in range(count)
        ):
            raise ModelError(
                f"{source}: the thresholds of '{item}' must be t1, t2 and so on, with none left "
                f"out, and at most {MAX_CATEGORIES - 1}."
            )
    options = ModelOptions(parameterization="theta")
    table = read_model(
        text, options, n_groups=n_groups, source=source, ordinal=counts, conditioned=()
    )
    if table.constraints or table.definitions or table.efa:
        raise ModelError(
            f"{source}: constraints, `:=` and efa() belong in a model, not in a population."
        )
    if unset := _without_value(table, text, named):
        names = list(dict.fromkeys(f"'{row.name}'" for row in unset))
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        raise ModelError(
            f"{source}: a population fixes every value, as in 'x ~~ 0.5*x'. Give one to "
            f"{', '.join(names[:8])}{more}."
        )
    rows = [replace(row, free=0, value=0.0) if row.free else row for row in table.parameters]
    table = replace(table, parameters=tuple(row for row in rows if not row.derived))
    implied = tuple(_implied(table, g, source) for g in range(n_groups))
    return Population(table, implied, {item: _thresholds(table, item, source) for item in counts})


def symmetric_root(covariance: np.ndarray) -> np.ndarray:
    """(t, t) R with R R' = covariance. It is the correlations' root, so units play no part."""
    sd, correlations = _standardised(covariance)
    values, vectors = np.linalg.eigh(correlations)
    return sd[:, None] * ((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


def _standardised(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sd = np.sqrt(np.abs(covariance.diagonal()))
    divisor = np.where(sd > 0, sd, 1.0)
    return sd, covariance / np.outer(divisor, divisor)


def _without_value(table: ParameterTable, text: str, named: Collection[Key]) -> list[Parameter]:
    if is_eqs(text):  # its only default is the intercepts of groups
        return [p for p in table.parameters if p.free and (p.op != "~1" or "V999" in text.upper())]

    def lacks_value(row: Parameter) -> bool:
        is_variance = row.op == "~~" and row.lhs == row.rhs
        if key_of(row.lhs, row.op, row.rhs) in named:
            return bool(row.free)
        # An item's variance would default to 1, where lavaan's simulations make its total 1.
        return is_variance and (bool(row.free) or row.lhs in table.ordinal)

    return list(filter(lacks_value, table.parameters))


def _thresholds(table: ParameterTable, item: str, source: str) -> np.ndarray:
    """(G, T)."""
    rows = [row for row in table.parameters if (row.lhs, row.op) == (item, "|")]
    rows.sort(key=lambda row: (row.group, int(row.rhs[1:])))
    thresholds = np.array([row.value for row in rows], dtype=float).reshape(table.n_groups, -1)
    if (np.diff(thresholds) <= 0).any():
        raise ModelError(f"{source}: the thresholds of '{item}' must rise from t1 on.")
    return thresholds


def _implied(table: ParameterTable, g: int, source: str) -> ram.Implied:
    rows = [row for row in table.parameters if row.group == g]
    variables, p = (*table.observed, *table.latent), len(table.observed)
    place = f"{source}, group {g + 1}" if table.n_groups > 1 else source
    values = np.array([row.value for row in rows], dtype=float)
    if np.abs(values).max() > LARGEST:
        raise ModelError(f"{place}: a value is beyond {LARGEST:g}. Use larger units.")
    try:
        at = ram.implied(ram.Cells.of(rows, variables), values, np.ones(len(variables)))
    except np.linalg.LinAlgError:
        raise ModelError(f"{place}: a feedback loop has a gain of 1. Lower a path.") from None
    if np.linalg.eigvalsh(_standardised(at.residual_cov)[1])[0] < -1e-10:
        raise ModelError(
            f"{place}: no variables have these variances and covariances. Look for a negative "
            "variance, and for covariances that are too large."
        )
    if not np.linalg.eigvalsh(_standardised(at.cov[:p, :p])[1])[0] > 1e-10:
        raise ModelError(
            f"{place}: the observed variables are collinear. Give each an error variance."
        )
    return at
