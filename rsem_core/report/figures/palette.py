"""Colours that stay apart under colour blindness."""

from collections.abc import Iterable

INK = "#222222"
GREY = "#8a8f98"
PALETTE = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """The colour of each series, such as an estimator, by its place in the list."""
    return {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(names)}
