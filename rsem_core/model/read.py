"""The model language: text in lavaan syntax or in EQS's, to a parameter table."""

import codecs
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rsem_core.errors import ModelError
from rsem_core.model.constraints import constant_values, read_constraint
from rsem_core.model.eqs.reader import read_eqs
from rsem_core.model.eqs.sections import is_eqs
from rsem_core.model.invariance import check_group_options
from rsem_core.model.lavaan.formulas import FORMULA_OPERATORS, Formulas, keys_in, read_formulas
from rsem_core.model.lavaan.reader import read_lavaan
from rsem_core.model.lavaan.tokens import read_statements
from rsem_core.model.outline import Categories, DataOutline, DeclaredOrdinal
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import MAX_CHARACTERS, Source
from rsem_core.model.table import Constraint, ParameterTable
from rsem_core.notices import Notice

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
    ordinal: Mapping[str, int] | None = None,
    conditioned: Sequence[str] | None = None,
    groups: Sequence[str] = (),
) -> ParameterTable:
    """The whole model, defaults filled in. `source` is what errors call the text.

    The other arguments describe the data, as the fields of `DataOutline` do.
    """
    if n_groups < 1:
        raise ValueError(f"n_groups is {n_groups}, and must be at least 1")
    data = DataOutline(n_groups, groups, columns, categories or {}, ordinal or {}, conditioned)
    return read_for(text, options, data, source)


def read_for(
    text: str, options: ModelOptions, data: DataOutline, source: str = "model"
) -> ParameterTable:
    """As `read_model`, with the data described by one object."""
    place = Source.of(text, source)
    check_group_options(options, data.n_groups or 2, place)
    exceptions = {entry: keys_in(entry, data.categories) for entry in options.group_partial}
    reader = read_eqs if is_eqs(place.text) else read_lavaan
    table = reader(place, options, data, exceptions)
    if options.std_ov and (products := [name for name in table.observed if ":" in name]):
        raise place.error(
            None,
            f"std_ov would standardise the product '{products[0]}' apart from its factors, and "
            "distort the moderated effects. Remove it, and make the factors with scale() under "
            "the dataset's `derive`.",
        )
    hidden = [
        Notice(
            "factor_hides_column",
            f"'{name}' is a factor in this model, so the column of that name plays no part. To "
            "use the column, give the factor another name.",
            name,
        )
        for name in table.latent
        if name in data.columns
    ]
    return replace(table, notes=(*table.notes, *hidden))


def provisional_table(
    text: str,
    options: ModelOptions,
    *,
    grouped: bool,
    ordinal: DeclaredOrdinal = (),
    source: str = "model",
) -> ParameterTable:
    """The model after every check that needs no data file.

    Its variables, predictors and labels are right. The counts of groups and thresholds are guesses.
    """
    items = ordinal_items(text, ordinal, source) if ordinal == "all" else ordinal
    data = DataOutline(None if grouped else 1, ordinal=dict.fromkeys(items))
    return read_for(text, options, data, source)


def ordinal_items(text: str, ordinal: DeclaredOrdinal, source: str = "model") -> tuple[str, ...]:
    """The variables that are ordinal in this model. One that is conditioned on is a number."""
    observed, exogenous = variables_by_role(text, source)
    if ordinal == "all":
        return tuple(name for name in observed if name not in exogenous and ":" not in name)
    predictors = () if is_eqs(text) else formulas_of(Source.of(text, source)).predictors()
    return tuple(name for name in observed if name in ordinal and name not in predictors)


def variables_by_role(text: str, source: str = "model") -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A model's observed variables, and those of them that predict and are never predicted."""
    place = Source.of(text, source)
    if is_eqs(place.text):
        table = read_eqs(place, ModelOptions(), DataOutline(), {})
        return table.observed, table.predictors
    formulas = formulas_of(place)
    observed = tuple(name for name in formulas.variables if name not in formulas.latent)
    causes = {mention.rhs for mention in formulas.of("~", "<~")}
    causes -= {m.lhs for m in formulas.of("~", "|", "~*~")} | {m.rhs for m in formulas.of("=~")}
    return observed, tuple(name for name in observed if name in causes)


def has_exploratory_factors(text: str, source: str = "model") -> bool:
    return not is_eqs(text) and bool(formulas_of(Source.of(text, source)).efa)


def formulas_of(source: Source) -> Formulas:
    """What a text in lavaan syntax names, before any default is added."""
    return read_formulas([s for s in read_statements(source) if s.op in FORMULA_OPERATORS], source)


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
