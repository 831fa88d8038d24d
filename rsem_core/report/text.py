"""Numbers and lists as people read them. A missing number, None or NaN, is a dash."""

import math
from typing import TypeGuard

MISSING = "–"


def known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def fixed(value: float | None, decimals: int = 2) -> str:
    """For what has no units, such as statistics and correlations."""
    return f"{value:z,.{decimals}f}".replace("-", "−") if known(value) else MISSING


def number(value: float | None, se: float | None = None) -> str:
    """For what has units: three decimals, or more or fewer to suit its size or its SE's."""
    if not known(value):
        return MISSING
    size = se if known(se) and se > 0 else abs(value)
    if size == 0:
        return "0"
    if size < 1e-5 or size >= 1e8:
        digits = max(math.floor(math.log10(max(abs(value) / size, 1))), 0) + 2
        return f"{value:.{min(digits, 12)}e}".replace("-", "−")
    magnitude = math.floor(math.log10(size))
    return fixed(value, 1 - magnitude if magnitude < -2 else min(max(2 - magnitude, 0), 3))


def p_value(value: float | None) -> str:
    """Never rounded onto the other side of 0.05."""
    if not known(value):
        return MISSING
    if value < 0.001:
        return "<.001"
    text = f"{min(value, 0.0499):.4f}" if 0.0495 <= value < 0.05 else f"{value:.3f}"
    return text.removeprefix("0")


def percent(share: float | None, decimals: int = 0) -> str:
    return f"{fixed(100 * share, decimals)}%" if known(share) else MISSING


def count(value: float | None) -> str:
    return fixed(value, 0)


def degrees(value: float | None) -> str:
    """Degrees of freedom, which may be fractional."""
    return fixed(value, 0 if known(value) and value == round(value) else 2)


def p_equals(value: float | None) -> str:
    """For a sentence: "p = .031" or "p < .001"."""
    text = p_value(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def interval(lower: float | None, upper: float | None, se: float | None = None) -> str:
    """With the digits that suit `se`."""
    return f"[{number(lower, se)}, {number(upper, se)}]" if known(lower) else MISSING


def joined(*sentences: str | None) -> str:
    """The sentences that are not empty, as one paragraph."""
    return " ".join(filter(None, sentences))


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the rest as it is."""
    return text[:1].upper() + text[1:]


def in_group(text: str, group: str | None) -> str:
    """A label that is a number gets the word "group", or "2 factors in 1" would be a riddle."""
    if not group:
        return text
    is_number = group.replace(".", "").lstrip("-").isdigit()
    return f"{text} in group {group}" if is_number else f"{text} in {group}"
