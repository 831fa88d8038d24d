"""The nested settings of a dataset, such as `design` and `wide`. Light to import."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    model_validator,
)

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)"


def _boolean_as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _as_text(value: Any) -> Any:
    return str(_boolean_as_text(value)) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_code(code: Any) -> Any:
    """Refuse "-9, -8" as one text: it would match no cell, and both codes would count as data."""
    if isinstance(code, str) and re.fullmatch(rf"{_NUMBER}([,;\s]+{_NUMBER})+,?", code.strip()):
        codes = ", ".join(re.findall(r"[^,;\s]+", code))
        raise ValueError(
            f"'{code}' is not one code; write a list as [{codes}], and decimals as 0.5"
        )
    return code


Text = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Value = Annotated[int | FiniteFloat | str, BeforeValidator(_boolean_as_text)]
Values = Annotated[list[Value], Field(min_length=1), BeforeValidator(_as_list)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]


def _all_or_names(value: Any) -> Any:
    if isinstance(value, bool):
        return "all" if value else []  # as lavaan's `ordered = TRUE`
    return value if value == "all" else _as_list(value)


AllOrNames = Annotated[list[Text] | Literal["all"], BeforeValidator(_all_or_names)]


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class _Bounds(Strict):
    min: FiniteFloat | None = Field(None, description="The lowest value, itself included.")
    max: FiniteFloat | None = Field(None, description="The highest value, itself included.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        keys = type(self).model_fields
        if all(getattr(self, key) is None or getattr(self, key) is False for key in keys):
            raise ValueError(f"give at least one of {', '.join(keys)}")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap them")
        return self


class CodeRange(_Bounds):
    """A range of values under `missing` or `where`, open at an end that is left out."""


class ColumnChecks(_Bounds):
    """What every observed value of a column must satisfy."""

    allowed: Values | None = Field(None, description="The only values that may occur.")
    unique: bool = Field(False, description="Whether no value may occur twice.")


Codes = Annotated[
    list[Annotated[Value | CodeRange, AfterValidator(_one_code)]], BeforeValidator(_as_list)
]
Conditions = Annotated[list[Value | CodeRange], Field(min_length=1), BeforeValidator(_as_list)]


class DesignSettings(Strict):
    """The columns of a survey design."""

    weight: Text | None = Field(None, description="The column of sampling weights.")
    cluster: Text | None = Field(None, description="The column of clusters, nested in strata.")
    stratum: Text | None = Field(None, description="The column of strata.")

    @model_validator(mode="after")
    def _names_a_column(self) -> Self:
        if self.weight is None and self.cluster is None and self.stratum is None:
            raise ValueError("give at least one of weight, cluster, stratum")
        return self


class WideSettings(Strict):
    """From a row for each person and time to a row for each person."""

    time: Text = Field(description="The column of times, whose values end the new names.")
    columns: Texts = Field(min_length=1, description="The columns that change over time.")


class ExcludeSettings(Strict):
    """Rows to leave out."""

    ids: Texts = Field(
        default=[], description="Values of `id`, or row numbers if there is no `id`."
    )
    same_answers: bool = Field(default=False, description="Rows with one answer to a whole scale.")
    duplicates: bool = Field(default=False, description="Copies of earlier rows, beyond chance.")


ByVariable = dict[Text, FiniteFloat] | list[FiniteFloat] | str


class SummarySettings(Strict):
    """What goes with a covariance or correlation matrix. The file itself may hold any of it."""

    n: int | None = Field(default=None, ge=2, description="The number of cases.")
    sds: ByVariable | None = Field(
        default=None,
        description="Standard deviations: by name, in order, or the label of their row.",
    )
    means: ByVariable | None = Field(default=None, description="Means, in the same forms.")
    diagonal: Literal["variances", "sds", "reliabilities"] | None = Field(
        default=None, description="What the diagonal holds; all but variances mean correlations."
    )

    @model_validator(mode="after")
    def _one_source_of_sds(self) -> Self:
        if self.sds is not None and self.diagonal in ("variances", "sds"):
            raise ValueError(f"`diagonal: {self.diagonal}` gives the SDs already; remove `sds`")
        return self
