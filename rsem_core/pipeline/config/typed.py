"""YAML 1.2 that means what was typed, for configs, `--set` and the cells of a sheet.

A scalar becomes a number or a truth value only if that prints back as it was typed. So the label
`010` or `no` keeps its spelling, and a key that wants a number or a truth value reads the text.
"""

import math
import re
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from rsem_core.errors import ConfigError

MOST_VALUES = 1_000_000  # with every alias written out
_PATH_KEYS = ("path", "file", "population_file", "datasets_table")
_BACKSLASH = (
    "between double quotes, a backslash starts a code such as \\n. Write a path with single "
    "quotes or with forward slashes, as in 'C:\\data\\new.csv' or C:/data/new.csv."
)


def parse_yaml(text: str, place: str) -> Any:
    try:
        reader = YAML(typ="safe", pure=True)
        reader.composer.warn_double_anchors = False
        root = reader.compose(text)
        if root is None:
            return None
        if _size(root, {}) > MOST_VALUES:
            raise ConfigError(
                f"{place}: with its aliases written out it holds over {MOST_VALUES:,} values, "
                "which is the limit."
            )
        return _value(root)
    except MarkedYAMLError as error:
        mark = error.problem_mark
        at = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        if error.problem == _BACKSLASH or "escape" in str(error.problem):
            raise ConfigError(f"{place}{at}: {_BACKSLASH}") from None
        raise ConfigError(
            f"{place}{at}: {error.problem}. Check the indentation (plain spaces, no tabs), the "
            "brackets and the quotes."
        ) from None
    except (YAMLError, RecursionError) as error:
        raise ConfigError(f"{place}: not valid YAML ({error}).") from None


def scalar(text: str) -> Any:
    """The value of a text that stands in no quotes."""
    if text in ("true", "false"):
        return text == "true"
    for kind in (int, float):
        with suppress(ValueError):
            if str(number := kind(text)) == text and abs(number) < math.inf:
                return number
    return text


def _size(node: Node, known: dict[int, float]) -> float:
    """Without writing an alias out. One that holds itself is endless."""
    if isinstance(node, ScalarNode):
        return 1
    if id(node) not in known:
        known[id(node)] = math.inf
        is_list = isinstance(node, SequenceNode)
        children = node.value if is_list else [part for pair in node.value for part in pair]
        known[id(node)] = 1 + sum(_size(child, known) for child in children)
    return known[id(node)]


def _value(node: Node) -> Any:
    if isinstance(node, MappingNode):
        return _mapping(node)
    if isinstance(node, SequenceNode):
        # No list has a use for null, and NULL is a common code.
        return [item.value if _kind(item) == "null" else _value(item) for item in node.value]
    if _kind(node) == "null":
        return None
    is_plain = isinstance(node, ScalarNode) and not node.style and _kind(node) != "str"
    return scalar(node.value) if is_plain else node.value


def _has_lost_a_backslash(node: Node) -> bool:
    """In "data\\new.csv", YAML reads a line break and raises no error."""
    is_quoted = isinstance(node, ScalarNode) and node.style == '"'
    return is_quoted and re.search(r"[\0-\x1f\x85\u2028\u2029]", node.value) is not None


def _kind(node: Node) -> str:
    """What YAML 1.2 takes it for."""
    return str(node.tag).removeprefix("tag:yaml.org,2002:")


def _mapping(node: MappingNode) -> dict[str, Any]:
    """Keys are text. YAML readers keep the last of two equal keys, which could drop a dataset."""
    merged: dict[str, Any] = {}
    given: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, ScalarNode):
            raise MarkedYAMLError(problem="a key must be a name", problem_mark=key.start_mark)
        if _kind(key) == "merge":
            for source in value.value[::-1] if isinstance(value, SequenceNode) else [value]:
                if not isinstance(source, MappingNode):
                    raise MarkedYAMLError(problem="<< merges keys", problem_mark=key.start_mark)
                merged |= _mapping(source)
        elif key.value in given:
            problem = f"the key '{key.value}' is given twice"
            raise MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        elif key.value in _PATH_KEYS and _has_lost_a_backslash(value):
            raise MarkedYAMLError(problem=_BACKSLASH, problem_mark=value.start_mark)
        else:
            given[key.value] = _value(value)
    return merged | given
