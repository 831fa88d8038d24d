"""Studies on the Slurm that `make test-cluster` starts."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
ON_SLURM = (
    *("--slurm-status-command", "squeue"),  # sacct needs an accounting database
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
    "--slurm-keep-successful-logs",
)
PATIENCE = 900
NOTE_EACH_START = """
import os
with open(os.path.join(workflow.basedir, "starts.txt"), "a") as starts:
    print(os.environ.get("SLURM_JOB_ID"), file=starts)
"""


@dataclass(frozen=True)
class Submission:
    id: str
    state: str
    cpus: int
    memory: str
    time_limit: str
    starts: int  # of Snakemake, on the node


@dataclass
class Study:
    """Run from another folder, as `snakemake -s TREE/Snakefile -d FOLDER`."""

    tree: Path
    folder: Path

    def start(self, *targets: str, slurm: bool = True) -> subprocess.Popen:
        where = ("--profile", self.tree / "profiles/slurm", *ON_SLURM) if slurm else ("-c", "2")
        command = [sys.executable, "-m", "snakemake", *targets, "-s", self.tree / "Snakefile"]
        with open(self.folder.parent / "terminal.txt", "w") as terminal:
            return subprocess.Popen(
                [*command, "-d", self.folder, *where],
                cwd=self.folder.parent,
                env=os.environ | {"PYTHONPATH": str(self.tree)},
                stdout=terminal,
                stderr=terminal,
            )

    def finish(self, process: subprocess.Popen, status: int = 0) -> str:
        """What the terminal showed."""
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()
        shown = (self.folder.parent / "terminal.txt").read_text()
        assert process.returncode == status, shown
        return shown

    def run(self, *targets: str, slurm: bool = True, status: int = 0) -> str:
        return self.finish(self.start(*targets, slurm=slurm), status)

    def submissions(self, word: str = "") -> list[Submission]:
        """Those whose log has the word, as Slurm itself recorded them, oldest first."""
        command = ["squeue", "--noheader", "--states=all", "--sort=i", "-o", "%Z|%i|%T|%C|%m|%l"]
        rows = [line.split("|") for line in subprocess.check_output(command, text=True).split()]
        logs = self.folder.glob(".snakemake/slurm_logs/**/*.log")
        texts = {log.stem: log.read_text() for log in logs}
        starts = (self.tree / "starts.txt").read_text().split()
        return [
            Submission(id, state, int(cpus), memory, limit, starts.count(id))
            for folder, id, state, cpus, memory, limit in rows
            if Path(folder).is_relative_to(self.folder.parent) and word in texts.get(id, "")
        ]

    def await_file(self, path: str, process: subprocess.Popen) -> None:
        deadline = time.monotonic() + PATIENCE
        while not (self.folder / path).exists():
            assert process.poll() is None and time.monotonic() < deadline, f"no {path}"
            time.sleep(0.02)

    def tables(self) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in self.folder.glob("reports/tables/*.csv")}


@pytest.fixture(scope="session")
def new_study(tmp_path_factory):
    if "RSEM_TEST_SLURM" not in os.environ:
        pytest.exit("These tests need a Slurm of their own: run make test-cluster.")
    # A copy, since an edit to the source during a run would change the jobs' params.
    tree = tmp_path_factory.mktemp("tree")
    for name in ("rsem_core", "snakemake_logger_plugin_rsem", "workflow", "profiles"):
        shutil.copytree(ROOT / name, tree / name)
    (tree / "Snakefile").write_text((ROOT / "Snakefile").read_text() + NOTE_EACH_START)

    def create(config: dict) -> Study:
        folder = tmp_path_factory.mktemp("run") / "study"
        shutil.copytree(ROOT / "data", folder / "data")
        shutil.copy(ROOT / "tests/reference/data/nls_wages.csv", folder / "data")
        shutil.copytree(ROOT / "config/models", folder / "config/models")
        (folder / "config/config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        return Study(tree, folder)

    return create
