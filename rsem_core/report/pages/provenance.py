"""What was run: versions, checksums and the config."""

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import yaml

from rsem_core import __version__
from rsem_core.report.results import Results


@cache
def versions() -> str:
    others = [f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "snakemake")]
    return ", ".join([f"rsem-core {__version__}", f"Python {platform.python_version()}", *others])


class _Dumper(yaml.SafeDumper):
    """Writes as people do: a model's text as a block, and lists on one line."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def as_yaml(config: Mapping[str, Any]) -> str:
    return yaml.dump(dict(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def checksums(results: Results) -> dict[str, str]:
    """Of the data file's bytes, and of each model's text in UTF-8."""
    texts = {own["source"]: own["text"].encode() for own in results.models.values()}
    models = {source: hashlib.sha256(text).hexdigest() for source, text in texts.items()}
    return {results.path: results.sha256 or "not read", **models}
