"""False alarms and power of the screens for same answers and duplicates.

python benchmarks/screens.py
"""

from itertools import product

import numpy as np
from scipy.special import ndtri

from rsem_core.data.keys import ExcludeSettings
from rsem_core.data.screening.whole_rows import screen_rows

FIVE_POINTS = [0.1, 0.2, 0.4, 0.2, 0.1]
SCALES = [
    [0.5, 0.5],
    [0.25, 0.5, 0.25],
    FIVE_POINTS,
    [0.03, 0.07, 0.15, 0.45, 0.3],
    [0.7, 0.18, 0.08, 0.04],
    [1 / 7] * 7,
]


def answers(rng, n, items, loading, shares, missing=0.0, factors=1, heavy=False):
    """Honest answers: the items of a factor model, cut so that points have the given shares."""
    traits = rng.normal(size=(n, factors))[:, np.arange(items) % factors]
    latent = loading * traits + np.sqrt(1 - loading**2) * rng.normal(size=(n, items))
    if heavy:
        latent /= np.sqrt(rng.chisquare(5, (n, 1)) / 3)
    values = np.searchsorted(ndtri(np.cumsum(shares)[:-1]), latent) + 1.0
    values[rng.random(values.shape) < missing] = np.nan
    return values[~np.isnan(values).all(axis=1)]


def alarms(values):
    """Whether there is a warning of same answers, and whether one of duplicates."""
    text = " ".join(screen_rows(values, ["item"] * values.shape[1], ExcludeSettings(), str)[1])
    return "The same answer" in text, "Duplicates" in text


def main() -> None:
    rng = np.random.default_rng(1)
    cells = [*product([100, 500, 3000], [3, 5, 8, 12, 20], [0.5, 0.85], SCALES, [0, 0.1], [1, 2])]
    for name, heavy in {"normal": False, "t(5)": True}.items():
        same, duplicates = np.sum([alarms(answers(rng, *cell, heavy)) for cell in cells], axis=0)
        print(f"{len(cells)} honest samples, {name}: {same} same answers, {duplicates} duplicates")
    for items in (8, 12):
        found = 0
        for _ in range(100):
            careless = np.tile(rng.integers(1, 6, (20, 1)), items)
            found += alarms(np.vstack([answers(rng, 400, items, 0.7, FIVE_POINTS), careless]))[0]
        print(f"20 rows of one answer among 400 others, {items} items: found in {found} of 100")
    copied = {
        "a block of 20 rows": np.arange(100, 120),
        "one row 12 times": np.full(12, 7),
        "10 scattered rows": np.arange(5, 400, 40),
        "one row": np.array([33]),
    }
    for (name, rows), items in product(copied.items(), (3, 12, 16, 25)):
        samples = (answers(rng, 400, items, 0.6, FIVE_POINTS) for _ in range(100))
        found = sum(alarms(np.vstack([values, values[rows]]))[1] for values in samples)
        print(f"Copies of {name} among 400, {items} items: found in {found} of 100")


if __name__ == "__main__":
    main()
