"""Finding a column by the name that a model or a setting gives it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from rsem_core.errors import DataError, suggestion
from rsem_core.wording import listing, quote, quoted

VARIABLE = "a variable of the analysis"
_SIGN_NAMES = {"+": "plus", "-": "minus", "<": "lt", ">": "gt", "=": "eq", "≤": "le", "≥": "ge"}
_SIGNS = {ord(sign): f"_{word}_" for sign, word in _SIGN_NAMES.items()}


def fold(name: str) -> str:
    """A name without its letter case, its spaces, or the way its accents are stored."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def as_suffixes(labels: Sequence[str]) -> list[str]:
    """Times or levels as distinct ends of names that a model can use: `non-white` is `non_white`.

    If two would be the same, as `A+` and `A-` would, the signs of all are spelled out.
    """

    def plain(label: str) -> str:
        kept = (c if c == "." or f"a{c}".isidentifier() else "_" for c in label)
        return re.sub("_+", "_", "".join(kept))

    suffixes = [plain(label) for label in labels]
    if len(set(suffixes)) == len(suffixes):
        return suffixes
    suffixes = [plain(label.translate(_SIGNS)).strip("_") for label in labels]
    earlier = [suffixes[:at].count(suffix) for at, suffix in enumerate(suffixes)]
    return [f"{end}_{n + 1}" if n else end for end, n in zip(suffixes, earlier, strict=True)]


def check_roles(roles: Mapping[str, str], variables: Iterable[str], names: Sequence[str]) -> None:
    """Refuse a variable that its role makes constant."""

    def column(name: str) -> str:
        return (
            name
            if name in names
            else next((other for other in names if fold(other) == fold(name)), name)
        )

    for role, unit in (("group", "group"), ("split_by", "part")):
        if role in roles and column(roles[role]) in map(column, variables):
            raise DataError(
                f"{quote(roles[role])} is the `{role}` column, so it is constant within each "
                f"{unit} and cannot be a variable too. Take it out of the model, or remove "
                f"`{role}` to use it as a predictor."
            )


def find_columns(wanted: Iterable[str], names: Sequence[str], role: str) -> list[int]:
    """The position in `names` of each wanted name: an exact match, else the only folded one."""
    exact, folded = defaultdict(list), defaultdict(list)
    for position, name in enumerate(names):
        exact[name].append(position)
        folded[fold(name)].append(position)

    positions, absent = [], []
    for name in wanted:
        found = exact.get(name) or folded.get(fold(name))
        if not found:
            absent.append(name)
        elif len(found) > 1:
            places = listing([f"{quote(names[at])} (column {at + 1})" for at in found])
            raise DataError(
                f"The name {quote(name)} ({role}) fits more than one column: {places}. "
                "Give the columns distinct names."
            )
        else:
            positions.append(found[0])
    if absent:
        hints = "".join(dict.fromkeys(suggestion(name, names) for name in absent[:3]))
        raise DataError(
            f"The data have no column {quoted(absent)} ({role}).{hints} "
            f"The columns are {quoted(name for name in names if name)}."
        )
    return positions


def find_variables(variables: Sequence[str], names: Sequence[str]) -> list[int]:
    """As `find_columns`, for the analysis variables, each of which needs a column of its own."""
    if not variables:
        raise DataError("There are no variables to analyse. Name at least one numeric column.")
    positions = find_columns(variables, names, VARIABLE)
    for position in positions:
        if positions.count(position) > 1:
            twins = [name for name, at in zip(variables, positions, strict=True) if at == position]
            raise DataError(
                f"The variables {quoted(twins)} are all the column {quote(names[position])}. "
                "Name it once, in one spelling."
            )
    return positions
