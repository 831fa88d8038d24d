"""Where each artifact lives. The templates' fields are the rules' wildcards."""

import hashlib
import posixpath
import re
import unicodedata
from urllib.parse import quote

VALIDATED = "results/_validated/{source}.npz"
PATTERNS = "results/{dataset}/patterns.npz"
# `given` is empty, unless ordinal models with other predictors need further stage ones.
MOMENTS = "results/{dataset}/{estimator}/{given}moments.npz"
DIAGNOSTICS = "results/{dataset}/{estimator}/{given}diagnostics.json"
TRANSFORMED = "results/{dataset}/{estimator}/{given}transformed.csv"
FIT = "results/{dataset}/{estimator}/fits/{model}.json"
COMPARISON = "results/{dataset}/all/comparisons/{restricted}/{general}.json"
FACTORS = "results/{dataset}/{estimator}/factors/{model}.json"
ADVICE = "results/{dataset}/advice.json"
COLLECTED = "results/{dataset}/tables.json"
POOL = "results/_pools/{pool}.json"
VERDICT = "results/_verdict/{target}.txt"
RECEIPT = "results/_receipts/{name}.txt"
TABLE = "reports/tables/{table}.csv"
EXPORT = "reports/export/{dataset}/{estimator}/{model}"
STRAY_CELLS = "reports/cases/{dataset}/stray_cells.csv"
ODD_ROWS = "reports/cases/{dataset}/odd_rows.csv"
PAGE = "reports/datasets/{dataset}.html"
POOL_PAGE = "reports/pools/{pool}.html"
INDEX = "reports/index.html"


def part_folders(parent: str, values: list[str]) -> dict[str, str]:
    """`parent-value` for each value. One that a path cannot hold is simplified and gets a hash.

    Values that differ only in case get one too, since some file systems would merge them.
    """
    folded = [value.casefold() for value in values]
    folders = {}
    for value in values:
        plain = unicodedata.normalize("NFKD", value).encode("ascii", "ignore").decode()
        plain = re.sub(r"[^A-Za-z0-9_.-]+", "_", plain)[:40].rstrip(".")
        if plain != value or folded.count(value.casefold()) > 1:
            plain += "-" + hashlib.sha256(value.encode(errors="replace")).hexdigest()[:8]
        folders[value] = f"{parent}-{plain}"
    return folders


def link_to(target: str, page: str = INDEX) -> str:
    return quote(posixpath.relpath(target, posixpath.dirname(page)))
