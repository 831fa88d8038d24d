"""The model language: text in lavaan syntax or in EQS's, to a parameter table."""

import codecs
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from rsem_core.errors import ModelError
from rsem_core.model.constraints import constant_values, read_constraint
from rsem_core.model.eqs.reader import read_eqs
from rsem_core.model.eqs.sections import is_eqs
from rsem_core.model.groups import check_group_options
from rsem_core.model.lavaan.formulas import Categories, keys_in
from rsem_core.model.lavaan.reader import read_lavaan
from rsem_core.model.lavaan.tokens import read_statements
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import MAX_CHARACTERS, Source
from rsem_core.model.table import Constraint, ParameterTable

_MAX_BYTES = 4 * MAX_CHARACTERS + 4
_MARKS = (  # the mark of UTF-32 starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def read_model(
    text: str,
    options: ModelOptions,
    *,
    n_groups: int = 1,
    source: str = "model",
    categories: Categories | None = None,
    columns: Collection[str] = (),
) -> ParameterTable:
    """The whole model, defaults filled in. `source` is what errors call the text.

    `categories` has each categorical column's dummies, and `columns` all the data's names.
    """
    if n_groups < 1:
        raise ValueError(f"n_groups is {n_groups}, and must be at least 1")
    table = _read(Source.of(text, source), options, n_groups, categories or {}, columns)
    hidden = [
        f"'{name}' is a factor in this model, so the column of that name plays no part. To use "
        "the column, give the factor another name."
        for name in table.latent
        if name in columns
    ]
    return replace(table, notes=(*table.notes, *hidden))


def observed_variables(
    text: str, options: ModelOptions, *, grouped: bool, source: str = "model"
) -> tuple[str, ...]:
    """The model's observed variables, after every check that needs no count of the groups."""
    return _read(Source.of(text, source), options, None if grouped else 1, {}, ()).observed


def _read(
    source: Source,
    options: ModelOptions,
    n_groups: int | None,
    categories: Categories,
    columns: Collection[str],
) -> ParameterTable:
    check_group_options(options, n_groups or 2, source)
    exceptions = {entry: keys_in(entry, categories) for entry in options.group_partial}
    if is_eqs(source.text):
        return read_eqs(source, options, n_groups or 2, exceptions)
    return read_lavaan(source, options, n_groups, exceptions, categories, columns)


def read_hypothesis(
    text: str, table: ParameterTable, source: str = "hypothesis"
) -> tuple[Constraint, ...]:
    """`==` statements over the labels and definitions of a table, for a Wald test."""
    place = Source.of(text, source)
    known = {p.label for p in table.parameters if p.label} | {d.name for d in table.definitions}
    constants = constant_values(table)
    constraints = []
    for statement in read_statements(place):
        if statement.op != "==":
            message = f"a hypothesis has only equalities. Write '==' in place of '{statement.op}'."
            raise place.error(statement.relation.start, message)
        constraint = read_constraint(statement, known, place)
        if constraint.expression.names <= constants.keys():
            message = f"'{constraint.text}' names no free parameter, so it cannot be tested."
            raise place.error(statement.left[0].start, f"{message} Remove it.")
        constraints.append(constraint)
    if not constraints:
        raise place.error(None, "the hypothesis is empty. Write a statement such as 'a == b'.")
    return tuple(constraints)


def read_model_file(path: str | Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise ModelError(f"{path}: there is no such model file. Check the path.") from None
    except OSError as error:
        message = f"{path}: the model file cannot be read ({error.strerror}). Check the path."
        raise ModelError(message) from None
    if len(data) > _MAX_BYTES:
        raise ModelError(
            f"{path}: the file is over the limit of {MAX_CHARACTERS:,} characters. Check that it "
            "is a model and not a data file."
        )
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise ModelError(
        f"{path}: the model file is not plain text in Unicode or Windows-1252. Save it as UTF-8."
    )


def _encodings(data: bytes) -> tuple[str, ...]:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return (encoding,)
    if data.count(0) > len(data) / 10:  # UTF-16 without a mark: ASCII characters have a zero byte
        return ("utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le",)
    return ("utf-8", "cp1252")
