"""The parameter table: what every model reader produces and all that stage two sees of a model."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from rsem_core.model.expressions import Expression
from rsem_core.model.settings import Parameterization, Rotation
from rsem_core.notices import Notice


@dataclass(frozen=True)
class Parameter:
    """One row of the table, in one group.

    It is a loading (`=~`), a regression (`~`), a composite's weight (`<~`), a covariance (`~~`),
    an intercept (`~1`), or an ordinal item's threshold (`|`) or scale (`~*~`).

    A `derived` row is neither free nor fixed, and stage two fills it in. An ordinal item's scale is
    1 / SD of its latent response, given the conditioned predictors, so the scale and the residual
    variance determine each other: delta derives the variance, and theta the scale. The means and
    covariances of conditioned predictors are derived too: they are the sample's.
    """

    lhs: str
    op: str
    rhs: str  # empty for an intercept; t1, t2... for a threshold
    group: int = 0
    free: int = 0  # 0: fixed. Otherwise 1 to `n_free`, and rows that are tied share the number.
    value: float | None = None  # the fixed value, or the user's starting value
    label: str = ""
    derived: bool = False  # `free` is then 0, and `value` None

    @property
    def name(self) -> str:
        return f"{self.lhs} ~ 1" if self.op == "~1" else f"{self.lhs} {self.op} {self.rhs}"

    @property
    def handle(self) -> str:
        """What a formula that the user did not write calls it, with or without a label."""
        return f"{self.name} #{self.group}"


@dataclass(frozen=True)
class Constraint:
    """`expression == 0`, or `expression >= 0` when it is not an equality."""

    text: str
    expression: Expression
    equality: bool


@dataclass(frozen=True)
class Definition:
    """`name := text`."""

    name: str
    text: str
    expression: Expression


@dataclass(frozen=True)
class EfaBlock:
    """Exploratory factors in one group. Every factor has a loading on every indicator."""

    name: str
    group: int
    factors: tuple[str, ...]
    indicators: tuple[str, ...]


@dataclass(frozen=True)
class ParameterTable:
    """A whole model, defaults filled in. Whatever has no row is zero."""

    observed: tuple[str, ...]
    latent: tuple[str, ...]
    parameters: tuple[Parameter, ...]  # group by group
    n_groups: int = 1
    has_means: bool = False
    predictors: tuple[str, ...] = ()  # observed and exogenous: they covary in the baseline model
    constraints: tuple[Constraint, ...] = ()
    definitions: tuple[Definition, ...] = ()  # each uses only labels and the ones before it
    notes: tuple[Notice, ...] = ()  # what the user may not expect, such as a label that ties groups
    # By a name such as 'y ~ race': that all of a categorical predictor's slopes are zero.
    joint_tests: dict[str, tuple[Constraint, ...]] = field(default_factory=dict, hash=False)
    ordinal: dict[str, int] = field(default_factory=dict, hash=False)  # thresholds of each item
    parameterization: Parameterization = "delta"
    conditioned: tuple[str, ...] = ()  # the predictors that stage one has conditioned on
    # Each inner tuple holds the blocks that share a rotation, since their loadings are tied. The
    # factors of its first block are uncorrelated with unit (residual) variances until rotated.
    efa: tuple[tuple[EfaBlock, ...], ...] = ()
    rotation: Rotation = field(default_factory=Rotation)
    std_ov: bool = False  # whether the continuous variables are standardised before the fit

    @property
    def n_free(self) -> int:
        return max((parameter.free for parameter in self.parameters), default=0)

    @property
    def exploratory_factors(self) -> frozenset[str]:
        return frozenset(f for shared in self.efa for block in shared for f in block.factors)

    @cached_property
    def named_rows(self) -> dict[str, int]:
        """The row of each label, and of each handle that a constraint or a joint test uses."""
        statements = chain(self.constraints, *self.joint_tests.values())
        used = {name for statement in statements for name in statement.expression.names}
        # A label stands for its first row, which matters once tied rows are standardised.
        rows = list(enumerate(self.parameters))[::-1]
        handles = {p.handle: row for row, p in rows if used and p.handle in used}
        return handles | {p.label: row for row, p in rows if p.label}

    def named_values(self, values: np.ndarray | dict[int, np.ndarray]) -> dict[str, np.ndarray]:
        """Each label's and each definition's value, from `values` of shape (rows, ...)."""
        named = {name: values[row] for name, row in self.named_rows.items()}
        for definition in self.definitions:
            named[definition.name] = definition.expression.evaluate(named)
        return named
