"""Write studies/summaries from a run. The summary of a study that it lacks is left as it is.

python -m studies.summarise RUN_FOLDER
"""

import sys
from pathlib import Path

from rsem_core import storage
from studies import robustness
from studies.run import Run
from studies.small_samples.summary import summarise

SUMMARIES = Path(__file__).parent / "summaries"


def main(folder: Path) -> None:
    tables = {}
    if (folder / "results/_simulations" / robustness.CONDITIONS[0]).is_dir():
        run = Run(folder)
        tables |= {"robustness": robustness.rates(run), "robustness_counts": robustness.counts(run)}
    if (folder / "small_samples").is_dir():
        tables["small_samples"] = summarise(folder / "small_samples")
    for name, table in tables.items():
        storage.write_text(
            SUMMARIES / f"{name}.csv", table.to_csv(index=False, float_format="%.4g")
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
