"""A replication run's tables and stored draws."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from rsem_core.simulation.record import Record


class Run:
    def __init__(self, folder: Path) -> None:
        def table(name: str, *keys: str) -> pd.DataFrame:
            frame = pd.read_csv(folder / f"reports/tables/simulation_{name}.csv")
            return frame.set_index(["simulation", "n", "estimator", *keys]).sort_index()

        self.folder = folder
        self.status = table("status", "model")
        self.tests = table("tests", "model", "statistic")
        self.comparisons = table("comparisons", "statistic")
        self.parameters = table("parameters", "model", "lhs", "op", "rhs")

    def replications(self, simulation: str) -> str:
        return f"{self.status.loc[simulation, 'replications'].iloc[0]:,}"

    def lost(self, prefixes: Sequence[str]) -> str:
        names = self.status.index.get_level_values("simulation")
        total = self.status[names.str.startswith(tuple(prefixes))].sum(numeric_only=True)
        return (
            f"Of {total['replications']:,.0f} fits, {total['failed']:,.0f} failed and are left "
            f"out, and {total['improper']:,.0f} are improper and kept."
        )

    def draws(self, simulation: str, n: int, family: str, key: str, name: str) -> pd.DataFrame:
        """Stored rows by replication. The folder may hold more than the tables use."""
        files = (self.folder / f"results/_simulations/{simulation}/n{n}/{family}").glob("*.npz")
        record = Record.load(files)
        rows = pd.DataFrame(record.rows(f"{key}/{name}"), record.rows(f"{key}/draw")[:, 0])
        total = self.status.loc[simulation, "replications"].iloc[0]
        return rows[~rows.index.duplicated() & (rows.index < total)]
