"""The keys that say how to read a dataset. Light to import: every Snakefile parse loads it."""

import codecs
from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, field_validator, model_validator

from rsem_core.data.keys import (
    AllOrNames,
    Codes,
    ColumnChecks,
    Conditions,
    DesignSettings,
    ExcludeSettings,
    Strict,
    SummarySettings,
    Text,
    Value,
    WideSettings,
)

# Any other ending is read as delimited text.
FORMAT_BY_SUFFIX = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], "Excel"),
    **dict.fromkeys([".sav", ".zsav", ".por"], "SPSS"),
    ".dta": "Stata",
    **dict.fromkeys([".sas7bdat", ".xpt"], "SAS"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    ".rds": "RDS",
    **dict.fromkeys([".rda", ".rdata"], "RData"),
}
FORMATS_BY_KEY = {
    "sheet": ("Excel", "RData"),
    "separator": ("text",),
    "decimal": ("text", "Excel"),
    "encoding": ("text", "SPSS", "Stata", "SAS", "RDS", "RData"),
    "header_row": ("text", "Excel"),
    "columns": ("text", "Excel"),
    "skip_rows": ("text", "Excel"),
}
_KEYS_FOR_ROWS = (
    *("missing", "recode", "checks", "id", "where", "derive", "wide", "categorical", "exclude"),
    *("split_by", "group", "design", "ordinal", "pairwise"),
)


class DataSettings(Strict):
    """Where a dataset is, how to read it, and which rows to use."""

    path: str = Field(min_length=1, description="The data file; its ending gives the format.")
    sheet: Annotated[int, Field(ge=1, strict=True)] | str | None = Field(
        None, description="The Excel sheet, or the object in an .rda, by name or number from 1."
    )
    separator: str | None = Field(
        None, description="The character between values, or 'tab' or 'space'; detected if unset."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark; once set, the other mark may group thousands."
    )
    encoding: str | None = Field(
        None, description="The text encoding, such as utf-8 or cp1250; detected if unset."
    )
    header_row: int | None = Field(
        None, ge=1, description="The line that holds the column names, from 1; detected if unset."
    )
    columns: list[Text] | None = Field(
        None, min_length=1, description="The names of all columns, for a file with no header."
    )
    skip_rows: NonNegativeInt | list[PositiveInt] | None = Field(
        None, description="Lines that are not cases: a count below the header, or line numbers."
    )
    rename: dict[Text, Text] = Field(
        {}, description="New names by the file's names; all other keys use the new names."
    )
    missing: dict[Text, Codes] | Codes = Field(
        [], description="Missing codes and {min, max} ranges: one list, or a list for each column."
    )
    recode: dict[Text, dict[Text, Value]] = Field(
        {}, description="For each column, the values that codes stand for."
    )
    checks: dict[Text, ColumnChecks] = Field(
        {}, description="For each column, what its values must satisfy: min, max, allowed, unique."
    )
    id: Text | None = Field(None, description="The column that names rows in diagnostics.")
    where: dict[Text, Conditions] = Field(
        {}, description="Keep the rows that have a value, a {min, max} range, or any of a list."
    )
    derive: dict[Text, Text] = Field({}, description="New columns, each with its formula.")
    wide: WideSettings | None = Field(
        None, description="Turn a long file into one row for each `id`: time and columns."
    )
    categorical: dict[Text, Text] = Field(
        {}, description="The columns to turn into dummies, each with its reference level."
    )
    ordinal: AllOrNames = Field(
        [], description="The ordinal variables, or all: every variable but observed predictors."
    )
    pairwise: bool = Field(
        False, description="Estimate each pair of ordinal data from its own rows, as lavaan does."
    )
    exclude: ExcludeSettings | None = Field(
        None, description="Rows to leave out: ids, same_answers, duplicates."
    )
    split_by: Text | None = Field(
        None, description="Make a separate dataset of each value of this column."
    )
    group: Text | None = Field(None, description="The column of groups, for a multi-group model.")
    group_order: list[Text] | None = Field(
        None, min_length=1, description="All groups in order; by default, as they first appear."
    )
    design: DesignSettings | None = Field(
        None, description="The survey design: columns for weight, cluster and stratum."
    )
    summary: SummarySettings | None = Field(
        None, description="The file is a matrix, not cases: n, sds, means, diagonal."
    )

    @property
    def file_format(self) -> str:
        """By the ending of `path`. It is "zip" for a .zip, whose content is not yet known."""
        suffix = PurePath(self.path.lower().removesuffix(".gz")).suffix
        return "zip" if suffix == ".zip" else FORMAT_BY_SUFFIX.get(suffix, "text")

    def misplaced_key(self) -> str | None:
        """A key that is set, and means nothing in the file's format."""
        idle = (key for key, formats in FORMATS_BY_KEY.items() if self.file_format not in formats)
        return next((key for key in idle if getattr(self, key) is not None), None)

    @field_validator("derive", mode="before")
    @classmethod
    def _whole_formulas(cls, derive: object) -> object:
        if isinstance(derive, dict) and None in derive.values():
            raise ValueError("a name has no formula; put a formula that has commas in quotes")
        return derive

    @field_validator("summary", mode="before")
    @classmethod
    def _true_needs_no_keys(cls, summary: object) -> object:
        return {} if summary is True else summary

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n':
            raise ValueError("give one character such as ',' or ';', or the word tab or space")
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            try:
                "a".encode(codecs.lookup(encoding).name)
            except LookupError:
                raise ValueError(f"'{encoding}' is not an encoding; try utf-8 or cp1252") from None
        return encoding

    @model_validator(mode="after")
    def _every_key_takes_effect(self) -> Self:
        if self.file_format != "zip" and (key := self.misplaced_key()):
            raise ValueError(
                f"`{key}` has no effect on {self.path}, which is read as {self.file_format}; "
                "remove it"
            )
        if self.summary and (idle := [key for key in _KEYS_FOR_ROWS if getattr(self, key)]):
            raise ValueError(f"`{idle[0]}` needs rows, and a `summary` has none; remove it")
        if self.pairwise and not self.ordinal:
            raise ValueError("`pairwise` has no effect without `ordinal`; add that or remove it")
        if self.wide and self.id is None:
            raise ValueError("`wide` needs `id`, the column that says whose each row is")
        if self.group_order is not None and self.group is None:
            raise ValueError(
                "`group_order` has no effect without `group`; add `group` or remove it"
            )
        if self.group is not None and self.group == self.split_by:
            raise ValueError("`group` and `split_by` name the same column; keep one of them")
        for key in ("columns", "group_order"):
            names = getattr(self, key) or []
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"`{key}` lists '{repeated[0]}' more than once")
        return self
