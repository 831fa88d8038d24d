"""The result of stage one, and all that stage two sees of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rsem_core import storage
from rsem_core.errors import ArtifactError, EstimationError, ModelError, suggestion
from rsem_core.stage_one.facts import ColumnFacts, RowFacts
from rsem_core.stage_one.normal_theory import summaries_by_group, summary_fields
from rsem_core.stage_one.stored import arrays_of, fields_from
from rsem_core.vech import moment_keys, moment_positions, vech

_CASE_COLUMNS = ("row", "id", "group", "n_observed", "d2", "w1", "w2")
_MAP_ABOVE = 40  # variables; Gamma is then worth reading in part


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """Means and covariances of q variables, with Gamma = n Cov([mu, vech(sigma)]).

    With groups, `n`, `mu`, `sigma` and `gamma` have a leading axis in the order of `groups`.
    """

    names: tuple[str, ...]
    n: int | np.ndarray
    mu: np.ndarray  # (q,)
    sigma: np.ndarray  # (q, q)
    gamma: np.ndarray  # (m, m), m = q (q + 3) / 2
    estimator: str = "NML"
    groups: tuple[str, ...] = ("",)
    design_df: int = 0  # clusters less strata, which bounds Gamma's rank; 0 without clusters
    # (G m, G m), total n times the covariance of all groups' moments. Only when they share
    # clusters or strata, since otherwise the groups are independent.
    gamma_joint: np.ndarray | None = None
    n_without_influence: np.ndarray | None = None  # (G,) rows that add nothing to Gamma's rank
    has_rows: bool = True  # false for summary statistics, whose Gamma assumes normal data
    has_means: bool = True  # false for summary statistics without them; `mu` is then zero
    warnings: tuple[str, ...] = ()
    rows: RowFacts = field(default_factory=RowFacts)
    columns: ColumnFacts = field(default_factory=ColumnFacts)

    @classmethod
    def from_summary(
        cls, covariances: Any, n: Any, *, means: Any = None, sds: Any = None
    ) -> "Moments":
        """From a labelled DataFrame of covariances (divisor n - 1), or correlations with `sds`.

        For groups, each argument is a dict by group. Inference then assumes normal data.
        """
        given = {"covariances": covariances, "n": n, "means": means, "sds": sds}
        return cls(**summary_fields(summaries_by_group(given)))

    @property
    def sizes(self) -> np.ndarray:
        """(G,) rows in each group."""
        return np.atleast_1d(self.n)

    @property
    def has_design(self) -> bool:
        return "weight" in self.rows.cases

    @property
    def unweighted(self) -> Mapping[str, str]:
        """The columns whose values cost no row its weight, each with the reason."""
        return self.rows.unweighted

    def stacked(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`mu`, `sigma` and `gamma`, with a leading axis of groups even when there are none."""
        if self.mu.ndim == 2:
            return self.mu, self.sigma, self.gamma
        return self.mu[None], self.sigma[None], self.gamma[None]

    @property
    def table(self) -> pd.DataFrame:
        """Each mean and covariance with its standard error."""
        mu, sigma, gamma = self.stacked()
        keys = [(group, *key) for group in self.groups for key in moment_keys(self.names)]
        table = pd.DataFrame(keys, columns=["group", "lhs", "op", "rhs"])
        table["est"] = np.hstack([mu, vech(sigma)]).ravel()
        variances = gamma.diagonal(axis1=1, axis2=2) / self.sizes[:, None]
        table["se"] = np.sqrt(np.maximum(variances, 0)).ravel()
        return table if self.has_means else table[table["op"] == "~~"].reset_index(drop=True)

    @property
    def cases(self) -> pd.DataFrame:
        """Each row's squared distance `d2`, and its weights in the means and the covariances."""
        if not (cases := self.rows.cases):
            return pd.DataFrame(columns=_CASE_COLUMNS)
        columns = {"id": "", **cases, "group": np.array(self.groups)[cases["group"]]}
        return pd.DataFrame({name: columns[name] for name in _CASE_COLUMNS})

    def select(self, variables: Sequence[str]) -> "Moments":
        """The moments of some variables, which keep the order that they have here."""
        spelled = dict(pair for name in variables for pair in self._columns_of(name))
        kept = [i for i, name in enumerate(self.names) if name in spelled]
        names = tuple(spelled[self.names[i]] for i in kept)
        if names == self.names:
            return self
        entries = moment_positions(len(self.names), kept)
        joint = (np.arange(len(self.groups))[:, None] * self.gamma.shape[-1] + entries).ravel()
        return replace(
            self,
            names=names,
            rows=self.rows.select(kept),
            mu=self.mu[..., kept],
            sigma=self.sigma[..., kept, :][..., kept],
            gamma=np.asarray(self.gamma[..., entries[:, None], entries]),
            gamma_joint=None if self.gamma_joint is None else self.gamma_joint[joint][:, joint],
        )

    def _columns_of(self, name: str) -> list[tuple[str, str]]:
        """The variables that a name stands for, each as spelled here and as it is asked for.

        A categorical column stands for its dummies, and a product's factors come in any order.
        """
        if name in self.names:
            return [(name, name)]
        by_factors = {tuple(sorted(known.split(":"))): known for known in self.names}
        choices = [self.columns.categories.get(factor, [factor]) for factor in name.split(":")]
        asked = list(product(*choices))
        if all(tuple(sorted(factors)) in by_factors for factors in asked):
            return [(by_factors[tuple(sorted(factors))], ":".join(factors)) for factors in asked]
        if name == self.columns.group_column:
            hint = " It is the `group` column, and so constant within each group."
        elif ":" in name:
            hint = " A product is made before stage one: list it in `variables`."
        else:
            hint = suggestion(name, self.names)
        raise ModelError(f"The variable '{name}' is not in the data.{hint}")

    def same_as(self, other: "Moments") -> bool:
        arrays = zip((self.sizes, *self.stacked()), (other.sizes, *other.stacked()), strict=True)
        return self.names == other.names and all(np.array_equal(*pair) for pair in arrays)

    def save(self, path: storage.StrPath) -> None:
        """Write an .npz file that plain `numpy.load` opens."""
        storage.save_arrays(path, "moments", arrays_of(self))

    @classmethod
    def load(cls, path: storage.StrPath, variables: Sequence[str] | None = None) -> "Moments":
        """Read saved moments. With `variables`, read only their part of a large Gamma."""
        with storage.open_arrays(path, "moments") as stored:
            if "failure" in stored:
                raise EstimationError(str(stored["failure"]))
            q = len(stored["names"])
            in_part = variables is not None and q > max(_MAP_ABOVE, len(variables))
            gamma = storage.map_array(path, "gamma") if in_part else stored["gamma"]
            whole = cls(gamma=gamma, **fields_from(stored))
        moments = whole if variables is None else whole.select(variables)
        # A part read in place has no checksum, but damage would break its symmetry.
        if in_part and not np.allclose(moments.gamma, moments.gamma.swapaxes(-1, -2), 1e-9, 0):
            raise ArtifactError(f"{path} is corrupt. Delete it and run again to make it anew.")
        return moments

    def export(self, folder: storage.StrPath, variables: Sequence[str] | None = None) -> None:
        """Write mu, Sigma and Gamma as labelled CSV files for lavaan.

        They are its `sample.mean`, `sample.cov` and `NACOV`. With groups, each file name ends
        in the group's number.
        """
        chosen = self if variables is None else self.select(variables)
        names = list(chosen.names)
        labels = ["".join(key) for key in moment_keys(names)]
        first = 0 if self.has_means else len(names)  # unknown means are not written as zeros
        for number, (mu, sigma, gamma) in enumerate(zip(*chosen.stacked(), strict=True), 1):
            suffix = f"_{number}" if self.mu.ndim == 2 else ""
            tables = {
                "mu": pd.DataFrame({"mu": mu}, index=names),
                "sigma": pd.DataFrame(sigma, index=names, columns=names),
                "gamma": pd.DataFrame(gamma, index=labels, columns=labels).iloc[first:, first:],
            }
            if not self.has_means:
                del tables["mu"]
            for name, table in tables.items():
                storage.write_text(f"{folder}/{name}{suffix}.csv", table.to_csv())

    def __repr__(self) -> str:
        sizes = " + ".join(map(str, self.sizes))
        head = f"{self.estimator} moments of {', '.join(self.names)} from {sizes} rows"
        given = [f"Unweighted: {name} ({why})" for name, why in self.unweighted.items()]
        return "\n".join([head, *given, *(f"Warning: {text}" for text in self.warnings)])


def positions_among(names: Sequence[str], among: Sequence[str]) -> list[int]:
    """A model may write a product's factors in another order."""
    keys = [sorted(name.split(":")) for name in among]
    return [keys.index(sorted(name.split(":"))) for name in names]
