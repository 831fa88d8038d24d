"""Parse the command line, run the subcommand, and turn errors into short messages."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from rsem_core.cli.arguments import build_parser
from rsem_core.errors import RsemError, is_machine_fault


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a label's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    arguments.traceback |= bool(os.environ.get("RSEM_TRACEBACK"))
    try:
        # Imported only now, so that each subcommand pays for its own libraries alone.
        status: int = import_module(f"rsem_core.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if arguments.traceback:
            raise
        print(f"Error: {_describe(error)}", file=sys.stderr)
        return 1


def _describe(error: Exception) -> str:
    if isinstance(error, RsemError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Close other programs, or use fewer variables."
    if is_machine_fault(error):
        return f"{error}. This is a fault of the machine, not of your data."
    return f"{type(error).__name__}: {error}\nThis is a bug. Add --traceback to see where it is."
