"""The size of problem that is accepted. Anything larger is refused before it takes memory."""

from rsem_core.errors import DataError

MAX_VARIABLES = 150
MAX_CATEGORIES = 20  # of an ordinal variable
MAX_LEVELS = 75  # of a `categorical` column; no model could hold more dummies' covariances
MAX_GROUPS = 2000
MAX_PARTS = 5000  # under `split_by`
MAX_TIMES = 1000  # under `wide`
_MATRICES_HELD = 7  # of Gamma's size, at stage one's peak


def check_variable_count(q: int) -> None:
    """Refuse more variables than stage one can hold, saying what memory they would need."""
    if q > MAX_VARIABLES:
        moments = q * (q + 3) // 2
        gigabytes = _MATRICES_HELD * moments**2 * 8 / 1e9
        raise DataError(
            f"Stage one takes at most {MAX_VARIABLES} variables, and {q} were given: their "
            f"{moments:,} moments would need about {gigabytes:,.1f} GB of memory. "
            "Use fewer auxiliary variables, or put the models in separate datasets."
        )
