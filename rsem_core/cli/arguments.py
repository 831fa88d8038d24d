"""The command's arguments. Options are named as the config's keys, and checked as those are."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from rsem_core import __version__

_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="rsem",
        description="Robust structural equation modelling with missing data.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rsem-core {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_arguments, purpose in (
        ("init", _init, "write a study that `snakemake --cores 8` runs"),
        ("fit", _fit, "fit one model, and print the estimators side by side"),
        ("check", _check, "list the faults of a study's config, models and data"),
    ):
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add_arguments(command)
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


def _init(command: ArgumentParser) -> None:
    command.add_argument("folder", metavar="FOLDER")
    command.add_argument("--data", metavar="FILE", help="start from this file, not the example")
    _set(command)


def _fit(command: ArgumentParser) -> None:
    add = command.add_argument
    add("data", metavar="DATA", help="a data file")
    add("model", metavar="MODEL", help="a file in lavaan or EQS syntax, or the syntax in quotes")
    add("--estimators", **_LIST, metavar="NAME", help="default: NML, 3 of MH, RD and screened")
    add("--auxiliary", **_LIST, metavar="COLUMN", help="more variables for stage one alone")
    add("--unweighted", nargs="*", metavar="COLUMN", help="kept out of the weights; default: auto")
    add("--missing", **_LIST, metavar="CODE", help="codes that stand for a missing value")
    add("--group", metavar="COLUMN", help="fit the model in each group of this column")
    add("--ordinal", **_LIST, metavar="COLUMN", help="the ordinal and binary variables, or all")
    add("--pairwise", action="store_true", default=None, help="treat their gaps as lavaan does")
    _set(command)
    add("--type", help="whose defaults fill in the model: sem (default), cfa, growth or lavaan")
    add("--defaults", **_LIST, metavar="NAME", help="more of lavaan's defaults, such as auto.var")
    add("--orthogonal", action="store_true", help="factors covary only where the text says so")
    add("--meanstructure", action=BooleanOptionalAction, help="model the means; default: in groups")
    add("--method", help="ml (default), gls or adf; with ordinal: dwls (default), uls or adf")
    add("--parameterization", help="for ordinal variables: delta (default) or theta")
    add("--rotation", help="for efa() blocks: geomin (default), oblimin, varimax or none")
    add("--std-ov", action="store_true", help="standardise the continuous observed variables")
    add("--std-lv", action="store_true", help="fix factors' variances, not their first loadings")
    add("--group-equal", **_LIST, metavar="KIND", help="such as loadings, intercepts or residuals")
    add("--group-partial", **_LIST, metavar="PARAMETER", help="left unequal, such as 'x3 ~ 1'")
    add("--information", help="expected (default), or observed for SEs that allow for misfit")
    add("--report", **_LIST, metavar="PARAMETER", help="the estimates to lead with, as 'y ~ x'")
    add("--calibrate", action="store_true", help="simulate the test's null distribution")
    add("--convention", help="whose tests and SEs to give: standard (default), rsem or eqs")


def _check(command: ArgumentParser) -> None:
    command.add_argument("--configfile", metavar="FILE", help="default: config/config.yaml")


def _set(command: ArgumentParser) -> None:
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a key that says how to read the data, such as sheet=2 or 'summary={n: 200}'",
    )
