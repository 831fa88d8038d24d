"""The result of stage one, and all that stage two sees of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rsem_core import storage
from rsem_core.data.sample import Sample
from rsem_core.errors import ArtifactError, EstimationError, ModelError, suggestion
from rsem_core.layout import Layout, shared
from rsem_core.model.outline import DataOutline
from rsem_core.stage_one.facts import ColumnFacts, RowFacts
from rsem_core.stage_one.normal_theory import summaries_by_group, summary_fields
from rsem_core.stage_one.stored import arrays_of, export_tables, fields_from

_CASE_COLUMNS = ("row", "id", "group", "n_observed", "d2", "w1", "w2")
_MAP_ABOVE = 40  # variables; Gamma is then worth reading in part


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """The means and covariances of q variables, and the sampling covariance of their estimates.

    An ordinal variable stands for its latent normal response, whose intercept is 0 and whose
    variance is 1, given the predictors. With groups, `n`, `mu`, `sigma`, `thresholds`, `slopes`
    and `gamma` have a leading axis in the order of `groups`.

    Attributes
    ----------
    names : tuple of str
        The q variables, the predictors among them.
    n : int or ndarray
        The number of rows.
    mu, sigma : ndarray of shapes (q,) and (q, q)
        The means and covariances. Between ordinal variables these are polychoric correlations,
        if there are no predictors.
    gamma : ndarray of shape (m, m)
        n times the covariance matrix of the m statistics that `table` lists. For continuous
        variables they are `mu` and then vech(`sigma`), so that m = q (q + 3) / 2.
    ordinal : dict
        The categories of each ordinal variable, in order.
    thresholds : ndarray or None
        Those of all ordinal variables, in the order of `names`.
    predictors : tuple of str
        The variables that are conditioned on.
    pairwise : bool
        Whether each statistic of ordinal data used only the rows that observe its variables.

    Examples
    --------
    >>> moments = rsem.estimate_moments(frame, "MH(0.10)")
    >>> moments.table
    """

    names: tuple[str, ...]
    n: int | np.ndarray
    mu: np.ndarray  # (q,)
    sigma: np.ndarray  # (q, q)
    gamma: np.ndarray  # (m, m), in the order of `layout`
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
    ordinal: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    thresholds: np.ndarray | None = None  # (T,)
    predictors: tuple[str, ...] = ()
    pairwise: bool = False
    # After `standardised`, the origin and the unit (G, q) that each variable had in the data
    standardised_by: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def from_statistics(
        cls,
        layout: Layout,
        statistics: np.ndarray,
        predictor_means: np.ndarray | float = 0.0,
        predictor_covariances: np.ndarray | float = 0.0,
        **fields: Any,
    ) -> "Moments":
        """From statistics (m,) in the layout's order, and the x predictors' moments.

        Those have shapes (x,) and (x, x). With groups, all three have a leading axis.
        `fields` are the others, such as `n`, `gamma` and `ordinal`.
        """
        parts = layout.unpack(statistics)
        mu, sigma = layout.joint(
            parts, np.asarray(predictor_means), np.asarray(predictor_covariances)
        )
        return cls(
            names=layout.names,
            mu=mu,
            sigma=sigma,
            thresholds=parts.thresholds if len(layout.ordinal) else None,
            predictors=tuple(layout.names[i] for i in layout.conditioned),
            **fields,
        )

    @classmethod
    def from_summary(
        cls, covariances: Any, n: Any, *, means: Any = None, sds: Any = None
    ) -> "Moments":
        """Moments from published summary statistics. Inference then assumes normal data.

        Parameters
        ----------
        covariances : DataFrame
            Covariances with the divisor n - 1, or correlations, labelled by variable.
        n : int
            The number of rows behind them.
        means, sds : Series or sequence, optional
            The means, and the SDs that turn correlations into covariances.

        Returns
        -------
        Moments
            With groups if each argument is a dict by group.

        Examples
        --------
        >>> rsem.Moments.from_summary(frame.cov(), len(frame), means=frame.mean())
        """
        given = {"covariances": covariances, "n": n, "means": means, "sds": sds}
        return cls(**summary_fields(summaries_by_group(given)))

    @property
    def sizes(self) -> np.ndarray:
        """(G,) rows in each group."""
        return np.atleast_1d(self.n)

    @cached_property
    def layout(self) -> Layout:
        """Which statistics there are, in the order of `statistics` and `gamma`."""
        counts = (len(self.ordinal[name]) - 1 if name in self.ordinal else 0 for name in self.names)
        return shared(Layout(tuple(self.names), tuple(counts), tuple(self.predictors)))

    @property
    def statistics(self) -> np.ndarray:
        """(G, m): the estimates whose covariance is Gamma."""
        return self.layout.statistics(self.stacked_thresholds(), *self.stacked()[:2])

    @property
    def slopes(self) -> np.ndarray:
        """(y, x): of the other y variables on the x predictors; probit slopes for ordinal ones."""
        return self.layout.conditional(np.zeros(0), self.mu, self.sigma).slopes

    @property
    def has_design(self) -> bool:
        return "weight" in self.rows.cases

    @property
    def unweighted(self) -> Mapping[str, str]:
        """The columns that take no part in the weights, each with the reason."""
        return self.rows.unweighted

    def stacked(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`mu`, `sigma` and `gamma`, with a leading axis of groups even when there are none."""
        if self.mu.ndim == 2:
            return self.mu, self.sigma, self.gamma
        return self.mu[None], self.sigma[None], self.gamma[None]

    def stacked_thresholds(self) -> np.ndarray:
        """(G, T), where T is 0 without ordinal variables."""
        if self.thresholds is None:
            return np.zeros((len(self.groups), 0))
        return np.atleast_2d(self.thresholds)

    def mean_and_sd(self, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """(G,) each, of a continuous variable or of a factor of a product. None if unknown."""
        if not self.has_means or name in self.ordinal:
            return None
        if name in self.names:
            (mu, sigma, _), i = self.stacked(), self.names.index(name)
            return mu[:, i], np.sqrt(sigma[:, i, i])
        if name in self.columns.product_factors:
            means, sds = self.columns.product_factors[name]
            return np.array(means), np.array(sds)
        return None

    @property
    def table(self) -> pd.DataFrame:
        """Each threshold, mean, slope and covariance, with its standard error."""
        keys = [(group, *key) for group in self.groups for key in self.layout.keys]
        table = pd.DataFrame(keys, columns=["group", "lhs", "op", "rhs"])
        table["est"] = self.statistics.ravel()
        variances = self.stacked()[2].diagonal(axis1=1, axis2=2) / self.sizes[:, None]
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
        """The moments of some variables.

        Parameters
        ----------
        variables : sequence of str
            A categorical column stands for its dummies. The predictors are always kept, since
            the other variables' statistics are conditional on them.

        Returns
        -------
        Moments
            The variables keep the order that they have here.

        Examples
        --------
        >>> moments.select(["x1", "x2"]).sigma
        """
        spelled = {name: name for name in self.predictors}
        spelled |= dict(pair for name in variables for pair in self._columns_of(name))
        kept = [i for i, name in enumerate(self.names) if name in spelled]
        names = tuple(spelled[self.names[i]] for i in kept)
        if names == self.names:
            return self
        entries = self.layout.positions(kept)
        joint = (np.arange(len(self.groups))[:, None] * self.layout.size + entries).ravel()
        ordinal = {name: codes for name, codes in self.ordinal.items() if name in names}
        thresholds = None
        if ordinal and self.thresholds is not None:
            thresholds = self.thresholds[..., entries[entries < self.layout.thresholds.stop]]
        return replace(
            self,
            names=names,
            rows=self.rows.select(kept),
            columns=replace(self.columns, product_factors=self._factors_left_out(names)),
            mu=self.mu[..., kept],
            sigma=self.sigma[..., kept, :][..., kept],
            gamma=np.asarray(self.gamma[..., entries[:, None], entries]),
            gamma_joint=None if self.gamma_joint is None else self.gamma_joint[joint][:, joint],
            ordinal=ordinal,
            thresholds=thresholds,
            predictors=tuple(spelled[name] for name in self.predictors),
        )

    def standardised(self) -> "Moments":
        """As if each continuous variable had been given mean 0 and SD 1 within each group.

        As in lavaan's `std.ov`, the SD has the divisor n - 1, and counts as a known number.
        """
        if self.standardised_by is not None:
            return self
        (mu, sigma, gamma), layout, n = self.stacked(), self.layout, self.sizes[:, None]
        is_continuous = np.array(layout.n_thresholds) == 0
        origins = mu * is_continuous
        sds = np.where(is_continuous, np.sqrt(sigma.diagonal(axis1=1, axis2=2) * n / (n - 1)), 1)

        def rescaled(by_group: np.ndarray) -> np.ndarray:
            return layout.rescaled(by_group, origins, sds)

        def on_both_sides(matrix: np.ndarray) -> np.ndarray:
            """For a symmetric (G m, G m)."""
            for _ in range(2):
                matrix = rescaled(matrix.reshape(-1, len(mu), layout.size)).reshape(matrix.shape).T
            return matrix

        parts = layout.unpack(rescaled(self.statistics))
        x, y = layout.conditioned, layout.outcomes
        parts = parts._replace(intercepts=parts.intercepts - (origins / sds)[:, y])
        new_sigma = sigma / (sds[:, :, None] * sds[:, None])
        new_mu, new_sigma = layout.joint(parts, np.zeros(len(x)), new_sigma[:, x[:, None], x])
        new_gamma = rescaled(rescaled(gamma.swapaxes(0, 1)).T).swapaxes(0, 1)
        return replace(
            self,
            mu=new_mu.reshape(self.mu.shape),
            sigma=new_sigma.reshape(self.sigma.shape),
            gamma=new_gamma.reshape(self.gamma.shape),
            gamma_joint=None if self.gamma_joint is None else on_both_sides(self.gamma_joint),
            thresholds=parts.thresholds.reshape(*self.mu.shape[:-1], -1) if self.ordinal else None,
            standardised_by=(origins, sds),
        )

    def _factors_left_out(self, kept: Sequence[str]) -> dict[str, tuple[list[float], list[float]]]:
        """The means and SDs of variables that are kept only as factors of a product."""
        factors = sorted({factor for name in kept for factor in name.split(":")} - set(kept))
        known = {name: found for name in factors if (found := self.mean_and_sd(name))}
        return {name: (means.tolist(), sds.tolist()) for name, (means, sds) in known.items()}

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
        mine, theirs = ((m.sizes, m.stacked_thresholds(), *m.stacked()) for m in (self, other))
        return self.layout == other.layout and all(map(np.array_equal, mine, theirs))

    def save(self, path: storage.StrPath) -> None:
        """Write an .npz file at `path`, which `load` and plain `numpy.load` open.

        Parameters
        ----------
        path : str or Path

        Examples
        --------
        >>> moments.save("moments.npz")
        """
        storage.save_arrays(path, "moments", arrays_of(self))

    @classmethod
    def load(cls, path: storage.StrPath, variables: Sequence[str] | None = None) -> "Moments":
        """Read saved moments.

        Parameters
        ----------
        path : str or Path
            A file that `save` or the pipeline wrote.
        variables : sequence of str, optional
            Read only these variables, which saves memory when Gamma is large.

        Returns
        -------
        Moments

        Examples
        --------
        >>> moments.save("moments.npz")
        >>> rsem.Moments.load("moments.npz", ["x1", "x2"])
        """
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
        """Write the moments as labelled CSV files, for other programs.

        `mu`, `sigma` and `gamma` are lavaan's `sample.mean`, `sample.cov` and `NACOV`. With
        ordinal variables or predictors there is also `statistics`, in the order of `gamma`.
        With groups, each file name ends in the group's number.

        Parameters
        ----------
        folder : str or Path
        variables : sequence of str, optional
            Write only these.

        Examples
        --------
        >>> moments.export("for_lavaan", ["x1", "x2", "x3"])
        """
        export_tables(self if variables is None else self.select(variables), folder)

    def __repr__(self) -> str:
        sizes = " + ".join(map(str, self.sizes))
        head = f"{self.estimator} moments of {', '.join(self.names)} from {sizes} rows"
        kinds = {"Ordinal": self.ordinal, "Conditioned on": self.predictors}
        given = [f"{kind}: {', '.join(names)}" for kind, names in kinds.items() if names]
        given += [f"Unweighted: {name} ({why})" for name, why in self.unweighted.items()]
        return "\n".join([head, *given, *(f"Warning: {text}" for text in self.warnings)])


def positions_among(names: Sequence[str], among: Sequence[str]) -> list[int]:
    """A model may write a product's factors in another order."""
    keys = [sorted(name.split(":")) for name in among]
    return [keys.index(sorted(name.split(":"))) for name in names]


def outline_of(data: Moments | Sample) -> DataOutline:
    """What a model's reader needs to know about these moments, or these rows."""
    if isinstance(data, Sample):
        thresholds = {name: len(found.values) - 1 for name, found in data.ordinal.items()}
        return DataOutline(len(data.groups), data.groups, data.columns, data.categories, thresholds)
    return DataOutline(
        n_groups=len(data.groups),
        group_names=data.groups,
        columns=data.columns.names,
        categories=data.columns.categories,
        ordinal={name: len(categories) - 1 for name, categories in data.ordinal.items()},
        conditioned=data.predictors,
    )
