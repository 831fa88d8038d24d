"""Where the workflow and its example are, and which files to pass over.

A study's Snakefile imports `SNAKEFILE`.
"""

from pathlib import Path

_PACKAGE = Path(__file__).parent

# A wheel holds them inside the package, and a checkout beside it.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
SNAKEFILE = str(BUNDLED / "workflow" / "Snakefile")


def is_litter(name: str) -> bool:
    """Whether a file was left by a file manager, or by an editor that has another file open."""
    return (
        name.startswith((".", "~$"))
        or name.endswith("~")
        or name.casefold() in ("thumbs.db", "desktop.ini", "icon\r")
    )
