"""Checking a survey design and turning its labels into codes."""

import numpy as np
import pandas as pd

from rsem_core.data.keys import DesignSettings
from rsem_core.data.preparing.records import Records
from rsem_core.data.sample import Design
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import in_rows, quote, quoted


def build_design(
    settings: DesignSettings, columns: dict[str, np.ndarray], rows: np.ndarray
) -> Design:
    """The design of the rows in use. `columns` is keyed by weight, cluster and stratum."""
    weight = columns.get("weight", np.ones(len(rows)))
    faults = {"missing": np.isnan(weight), "negative": weight < 0, "infinite": weight == np.inf}
    if found := [f"{fault} {in_rows(rows[at])}" for fault, at in faults.items() if at.any()]:
        raise DataError(
            f"The weight {quote(settings.weight)} is {', and '.join(found)}. "
            "Give each row a positive weight, or 0 to leave it out."
        )

    stratum, strata = np.zeros(len(rows), np.intp), np.array([""])
    if "stratum" in columns:
        stratum, strata = _codes(columns["stratum"], f"stratum {quote(settings.stratum)}", rows)
    cluster, stratum_of_cluster = None, stratum
    if "cluster" in columns:
        label, labels = _codes(columns["cluster"], f"cluster {quote(settings.cluster)}", rows)
        cluster, pairs = pd.factorize(stratum * len(labels) + label)
        stratum_of_cluster = pairs // len(labels)

    alone = np.bincount(stratum_of_cluster, minlength=len(strata)) == 1
    if alone.any() and "stratum" in columns:
        unit = "row (each row is a cluster)" if cluster is None else "cluster"
        raise DataError(
            f"Stratum {quoted(strata[alone])} of {quote(settings.stratum)} has only one {unit}, "
            "so its variance cannot be estimated. "
            "Merge it with a similar stratum, for instance with `recode`."
        )
    return Design(weight, stratum, cluster)


def _codes(labels: np.ndarray, what: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes, distinct = pd.factorize(labels)
    if (absent := codes < 0).any():
        raise DataError(
            f"The {what} is missing {in_rows(rows[absent])}. Fill it in, or leave those rows out."
        )
    return codes, distinct


def lost_clusters(records: Records, settings: DesignSettings | None, rows: np.ndarray) -> list[str]:
    """A warning if the strata in use have clusters with none of the numbered `rows`."""
    if settings is None or settings.cluster is None:
        return []
    roles = {"stratum": settings.stratum, "cluster": settings.cluster}
    labels = pd.DataFrame(
        {
            role: records.as_labels(records.column(name, role)).labels if name else ""
            for role, name in roles.items()
        }
    )
    used = records.rows.searchsorted(rows)
    kept, every = labels.iloc[used].drop_duplicates(), labels.dropna().drop_duplicates()
    total = int(every["stratum"].isin(kept["stratum"]).sum())
    warning = Notice(
        "lost_clusters",
        f"{total - len(kept)} of {total} clusters have no row in this analysis and are left out of "
        "the design, so this is not a subpopulation analysis. To keep all clusters, use `group` "
        "in place of `where` or `split_by`.",
        settings.cluster,
    )
    return [warning] if total > len(kept) else []
