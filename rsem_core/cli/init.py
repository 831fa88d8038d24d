"""`rsem init`: write a study that runs as it stands."""

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path, PureWindowsPath

from rsem_core.errors import ConfigError
from rsem_core.locations import BUNDLED

TEMPLATES = Path(__file__).parent / "templates"
_ALWAYS = ("profiles/*/config.yaml", "config/README.md")
_EXAMPLE = ("data/exams.dat", "data/exams_contaminated.dat", "config/models/two_factor.lav")
LOOK_ORDINAL = "These look ordinal"


def run(arguments: Namespace) -> int:
    folder = Path(arguments.folder)
    files = _bundled(_ALWAYS)
    files["Snakefile"] = (TEMPLATES / "Snakefile").read_bytes()
    if arguments.data is not None:
        from rsem_core.cli.starter import starter_files  # the example needs no pandas

        texts = starter_files(arguments.data, arguments.set, folder)
        files |= {name: text.encode() for name, text in texts.items()}
    elif arguments.set:
        raise ConfigError("--set says how to read the file of --data. Add that, or remove it.")
    else:
        files |= _bundled(_EXAMPLE)
        files["config/config.yaml"] = (TEMPLATES / "example.yaml").read_bytes()
        files["data/README.md"] = (TEMPLATES / "credit.md").read_bytes()
    _write_new(folder, files)

    print(*(f"Wrote {folder / name}" for name in sorted(files)), sep="\n")
    if arguments.data is not None:
        print("\nThe model is only a start: write your own, and list any missing codes.")
        if LOOK_ORDINAL.encode() in files["config/config.yaml"]:
            print("Some of its variables look ordinal: see `ordinal` in config/config.yaml.")
    print(f"\nNext:\n  {_change_folder(str(folder))}\n  rsem check\n  snakemake --cores 8")
    return 0


def _change_folder(folder: str) -> str:
    """The command for the user's shell. On Windows it suits both cmd.exe and PowerShell."""
    if sys.platform != "win32":
        return f"cd {shlex.quote(folder)}"
    command = "pushd" if PureWindowsPath(folder).drive else "cd"  # cd stays on its drive
    return f'{command} "{folder}"'


def _bundled(patterns: tuple[str, ...]) -> dict[str, bytes]:
    paths = [path for pattern in patterns for path in BUNDLED.glob(pattern)]
    return {path.relative_to(BUNDLED).as_posix(): path.read_bytes() for path in paths}


def _write_new(folder: Path, files: dict[str, bytes]) -> None:
    """Write all of the files or, if anything is in the way of one, none."""
    paths = [folder / name for name in files]
    parents = {parent for path in paths for parent in path.parents if not parent.is_dir()}
    if taken := sorted(str(path) for path in (*paths, *parents) if os.path.lexists(path)):
        raise ConfigError(
            f"Nothing was written, since these exist: {', '.join(taken)}. Choose another folder."
        )
    for path, content in zip(paths, files.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
