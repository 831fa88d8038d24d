"""The keys that say how to read a data file, as the command line gives them."""

from collections.abc import Iterable
from typing import Any

from rsem_core.errors import ConfigError
from rsem_core.pipeline.config.files import key_value


def reading_keys(assignments: Iterable[str], **from_flags: Any) -> dict[str, Any]:
    """Join the `--set KEY=VALUE` options to the keys that have flags of their own."""
    keys = {key: value for key, value in from_flags.items() if value is not None}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set {assignment}: write KEY=VALUE, as in sheet=2.")
        if key in keys:
            raise ConfigError(f"--set {assignment}: `{key}` is given twice. Keep one.")
        keys[key] = key_value(key, text, f"--set {key}")
    return keys
