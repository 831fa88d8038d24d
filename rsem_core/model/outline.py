"""What a model's reader must know about the data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Categories = Mapping[str, Sequence[str]]  # each categorical column's dummies
DeclaredOrdinal = Collection[str] | Literal["all"]  # as a dataset's key `ordinal` has it


@dataclass(frozen=True)
class DataOutline:
    """The data's groups and kinds of variable. None stands for what only the file can tell.

    So a model can be checked against the config before any file is opened.
    """

    n_groups: int | None = 1  # None: as many as the text implies, and at least two
    group_names: Sequence[str] = ()
    columns: Collection[str] = ()
    categories: Categories = field(default_factory=dict)
    ordinal: Mapping[str, int | None] = field(default_factory=dict)  # thresholds of each item
    # The predictors that stage one has conditioned on. None: those that this model asks for.
    conditioned: Sequence[str] | None = None
