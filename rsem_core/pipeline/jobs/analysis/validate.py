"""Read a file once, validate it, and save one dataset for each part."""

import hashlib
from collections.abc import Mapping

from rsem_core.data.load import load_parts
from rsem_core.data.sample import Sample
from rsem_core.data.settings import DataSettings
from rsem_core.data.summary import Summary
from rsem_core.data.summary.load import load_summary
from rsem_core.errors import DataError
from rsem_core.pipeline.artifacts.parts import Dataset, save_parts
from rsem_core.pipeline.artifacts.paths import part_folders
from rsem_core.pipeline.running.run import Job


def run(job: Job) -> list[str]:
    reading = DataSettings(**job.settings["reading"])
    name, folder, checksum = job.settings["name"], job.settings["folder"], ""
    variables = job.settings["variables"]
    loaded: Mapping[str, Sample | Summary | DataError]
    try:
        if reading.summary:
            loaded = {"": load_summary(reading, variables)}
        else:
            loaded = load_parts(
                reading,
                variables,
                predictors=job.settings.get("predictors", ()),
                auxiliary=job.settings.get("auxiliary", ()),
            )
        with open(reading.path, "rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except DataError as error:
        loaded = {"": error}
    folders = part_folders(folder, list(loaded)) if reading.split_by else {"": folder}
    parts = {}
    for value, part in loaded.items():
        parts[folders[value]] = Dataset(
            name=f"{name}-{value}" if value else name,
            path=reading.path,
            sha256=checksum,
            sample=part if isinstance(part, Sample) else None,
            failure=str(part) if isinstance(part, DataError) else "",
            summary=part if isinstance(part, Summary) else None,
        )
    save_parts(job.output.validated, parts)
    return [f"{part.name}: {part.failure or 'valid'}" for part in parts.values()]
