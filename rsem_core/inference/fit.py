"""The public face of a fitted model. Each of its tables is computed when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rsem_core.inference.conventions import ConventionName
from rsem_core.inference.estimates.effects import conditional_effect_table, effect_table
from rsem_core.inference.estimates.parameters import (
    constraint_table,
    r_squared_table,
)
from rsem_core.inference.estimates.reliability import item_table, reliability_table, validity_table
from rsem_core.inference.estimates.residuals import residual_table
from rsem_core.inference.estimates.simple_slopes import simple_slope_table
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.rotation.tables import loading_table, rotation_table
from rsem_core.inference.sandwich import Information
from rsem_core.inference.summary import Summary, summarise
from rsem_core.inference.tables import by_column, frame_of
from rsem_core.inference.testing.fit_tests import FitTest
from rsem_core.inference.testing.indices import fit_indices
from rsem_core.inference.testing.local_tests import score_table, wald_table
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import Method
from rsem_core.threads import one_thread


@one_thread.methods
@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, which `fit` returns. Print it for a summary.

    Only a model that converged and is identified has a `Fit`. Each table is a DataFrame that is
    computed when it is first used, with the columns of the pipeline's file of the same name.

    Attributes
    ----------
    parameters : DataFrame
        Estimates, standard errors, intervals and standardised values, with the `:=` parameters.
    tests, indices : DataFrame
        The tests of fit; and CFI, TLI, RMSEA, SRMR and the like.
    r_squared : DataFrame
        The share of each outcome's variance that the model explains.
    effects : DataFrame
        Direct, indirect and total effects. A moderated one is taken at the moderator's mean.
    conditional_effects, simple_slopes : DataFrame
        Moderated effects, and single slopes, at several values of the moderator.
    reliability, validity, items : DataFrame
        Omega, alpha and AVE; the factors' correlations and HTMT; item-total correlations.
    loadings, rotations : DataFrame
        The sorted loadings of exploratory factors, and how each block was rotated.
    residuals, score_tests : DataFrame
        Where the model misfits: the residual moments, and the modification indices.
    constraints : DataFrame
        Each tie, equality and bound, and whether it binds.
    n, df : int
        The number of rows, and the degrees of freedom.
    discrepancy : float
        The minimum of the fit function.
    converged : bool
        Always true.
    admissible : bool
        False for an improper solution, such as one with a negative variance.
    warnings : tuple of str
        About this fit. Those about the data are in `moments.warnings`.
    method, information, convention : str
        The options that were used.
    moments : Moments
        Stage one's estimates of the model's own variables.

    Examples
    --------
    >>> fit.df
    41
    >>> fit.parameters.query("op == '~'")
    """

    internal: Fitted  # for the library's own functions; not part of the public API

    @property
    def method(self) -> Method:
        return self.internal.method

    @property
    def convention(self) -> ConventionName:
        return self.internal.convention

    @property
    def information(self) -> Information:
        return self.internal.information

    @property
    def moments(self) -> Moments:
        """The stage-one estimates of the model's own variables."""
        return self.internal.moments

    @property
    def n(self) -> int:
        return self.internal.n

    @property
    def df(self) -> int:
        return self.internal.df

    @property
    def discrepancy(self) -> float:
        return self.internal.discrepancy

    @property
    def converged(self) -> bool:
        return True

    @property
    def admissible(self) -> bool:
        return self.internal.admissible

    @property
    def warnings(self) -> tuple[str, ...]:
        """About this fit. Those about the data are on `moments`."""
        return self.internal.warnings

    @property
    def parameters(self) -> pd.DataFrame:
        return self.internal.parameters

    @cached_property
    def tests(self) -> pd.DataFrame:
        return frame_of(by_column(FitTest._fields, self.internal.tests.values()))

    @cached_property
    def indices(self) -> pd.DataFrame:
        return frame_of(by_column(("index", "value", "note"), fit_indices(self.internal.sandwich)))

    @cached_property
    def r_squared(self) -> pd.DataFrame:
        return r_squared_table(self.internal.reported)

    @cached_property
    def effects(self) -> pd.DataFrame:
        return effect_table(self.internal.sandwich)

    @cached_property
    def conditional_effects(self) -> pd.DataFrame:
        """Effects at each level of a moderator, and the index of moderated mediation."""
        return conditional_effect_table(self.internal.sandwich)

    @cached_property
    def simple_slopes(self) -> pd.DataFrame:
        return simple_slope_table(self.internal.sandwich)

    @cached_property
    def reliability(self) -> pd.DataFrame:
        """Each factor's omega, alpha and average variance extracted (AVE)."""
        return reliability_table(self.internal.sandwich)

    @cached_property
    def validity(self) -> pd.DataFrame:
        """Each pair of factors' correlation and HTMT, beside the roots of their AVEs."""
        return validity_table(self.internal.reported)

    @cached_property
    def items(self) -> pd.DataFrame:
        """Each item's corrected item-total correlation, and its scale's alpha without it."""
        return item_table(self.internal.reported)

    @cached_property
    def loadings(self) -> pd.DataFrame:
        """The standardised loadings of exploratory factors, sorted, with communalities."""
        return loading_table(self.internal.sandwich)

    @cached_property
    def rotations(self) -> pd.DataFrame:
        """How each exploratory block was rotated."""
        return rotation_table(self.internal.solution.problem, self.internal.rotations)

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return residual_table(self.internal.sandwich)

    @cached_property
    def score_tests(self) -> pd.DataFrame:
        return score_table(self.internal.sandwich)

    @cached_property
    def constraints(self) -> pd.DataFrame:
        return constraint_table(self.internal.sandwich)

    def wald(self, *hypotheses: str) -> pd.DataFrame:
        """Wald tests of hypotheses on the model's labels and `:=` parameters.

        Parameters
        ----------
        *hypotheses : str
            Each is one test: an equality such as "a == b", or several that are tested jointly, as
            in "a == 0; b == 0". With none, each categorical predictor gets its joint test.

        Returns
        -------
        DataFrame
            A row for each test, as in `wald_tests.csv`.

        Examples
        --------
        >>> fit.wald("c == 0", "a == 0; b == 0")
        """
        return wald_table(self.internal.sandwich, hypotheses, joint=not hypotheses)

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()

    def _summary(self) -> Summary:
        return summarise(self.internal, self.tests, self.indices, self.r_squared, self.constraints)
