"""pydantic's errors as short messages that name the key and the remedy."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from rsem_core.errors import ConfigError, suggestion

Settings = TypeVar("Settings", bound=BaseModel)


def validated(kind: type[Settings], content: object, source: str = "") -> Settings:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        faults = list(dict.fromkeys(_describe(kind, fault) for fault in error.errors()))
        lines = [f"{source}: {fault}" if source else fault for fault in faults[:20]]
        raise ConfigError("\n".join(lines)) from None


def _describe(kind: type[BaseModel], fault: Any) -> str:
    # A union adds the name of each member that it tried, which means nothing to a user.
    path = [str(step) for step in fault["loc"] if not _names_a_type(step)]
    if fault["type"] == "extra_forbidden":
        owners = list(_models_in(kind))
        nested = [
            owner.model_fields[step]
            for step in path[:-1]
            for owner in owners
            if step in owner.model_fields
        ]
        near = [model for field in nested for model in _models_in(field.annotation, deep=False)]
        known = (near[-1] if near else kind).model_fields
        remedy = suggestion(path[-1], known) or f" The keys here are {', '.join(known)}."
        text = f"unknown key '{path.pop()}'.{remedy}"
    elif fault["type"] == "missing":
        text = f"the key '{path.pop()}' is required."
    elif fault["type"] == "value_error":
        text = str(fault["ctx"]["error"])
    else:
        wanted = (
            "Input should be keys with values" if "model_type" in fault["type"] else fault["msg"]
        )
        wanted = wanted.replace("a valid tuple", "a list, as in [a, b]").replace(
            "Tuple", "The list"
        )
        text = f"{wanted}; found {str(fault['input'])[:60]!r}."
    return f"{'.'.join(path)}: {text}" if path else text


def _names_a_type(step: object) -> bool:
    return isinstance(step, str) and ("[" in step or step in ("str", "int", "float", "bool"))


def _models_in(annotation: Any, deep: bool = True) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values() if deep else ():
            yield from _models_in(field.annotation)
    for argument in get_args(annotation):
        yield from _models_in(argument, deep)
