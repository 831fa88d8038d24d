"""Read a file once, validate it, and save one dataset for each part."""

import hashlib

from rsem_core.data.load import load_parts
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.pipeline.artifacts.parts import Dataset, save_parts
from rsem_core.pipeline.artifacts.paths import part_folders
from rsem_core.pipeline.running.run import Job


def run(job: Job) -> list[str]:
    reading = DataSettings(**job.settings["reading"])
    name, folder, checksum = job.settings["name"], job.settings["folder"], ""
    try:
        loaded = load_parts(reading, job.settings["variables"])
        with open(reading.path, "rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except DataError as error:
        loaded = {"": error}
    folders = part_folders(folder, list(loaded)) if reading.split_by else {"": folder}
    parts = {}
    for value, part in loaded.items():
        sample, failure = (None, str(part)) if isinstance(part, DataError) else (part, "")
        own_name = f"{name}-{value}" if value else name
        parts[folders[value]] = Dataset(own_name, reading.path, checksum, sample, failure)
    save_parts(job.output.validated, parts)
    return [f"{part.name}: {part.failure or 'valid'}" for part in parts.values()]
