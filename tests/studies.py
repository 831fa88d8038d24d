"""Running the workflow on a study in a scratch folder."""

import os
import shutil
import signal
import subprocess
import sys

import pandas as pd
import yaml

from tests.examples import ROOT


class StudyFolder:
    """A study with its own copy of the product, which a test may edit."""

    def __init__(self, folder, config):
        self.product, self.folder, self.config = folder / "product", folder / "study", config
        config.setdefault("calibrate", False)  # the small files of tests would all get draws
        for name in ("rsem_core", "workflow", "profiles"):
            shutil.copytree(ROOT / name, self.product / name)
        shutil.copy(ROOT / "Snakefile", self.product)
        for source in ("data", "tests/reference/data"):
            shutil.copytree(ROOT / source, self.folder / "data", dirs_exist_ok=True)
        # The example's config is here as a trap: nothing of it may be merged in.
        shutil.copytree(ROOT / "config", self.folder / "config")

    def start(self, *arguments, cores=2):
        (self.folder / "study.yaml").write_text(yaml.safe_dump(self.config, sort_keys=False))
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", str(cores)]
        command += [
            "-s",
            "Snakefile",
            "-d",
            self.folder,
            "--configfile",
            self.folder / "study.yaml",
        ]
        return subprocess.Popen(
            command,
            cwd=self.product,
            env=os.environ | {"PYTHONPATH": str(self.product)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,  # so that a test can signal it with its workers
            # A shell's background job ignores Ctrl-C, and so would the run.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *arguments, cores=2, fails=False):
        """Return the jobs that ran, by the names of their logs. `output` is what it printed."""
        before = self._logs()
        process = self.start(*arguments, cores=cores)
        self.output = process.communicate(timeout=280)[0]
        assert bool(process.returncode) == fails, self.output[-4000:]
        return {name for name, stamp in self._logs().items() if before.get(name) != stamp}

    def table(self, name):
        path = self.folder / f"reports/tables/{name}.csv"
        texts = dict.fromkeys(["group", "rhs", "estimator", "model", "message", "note"], str)
        return pd.read_csv(path, converters=texts)

    def tables_text(self):
        return {path.name: path.read_text() for path in self.folder.glob("reports/tables/*.csv")}

    def _logs(self):
        logs = self.folder / "logs"
        return {
            path.relative_to(logs).as_posix().removesuffix(".log"): path.stat().st_mtime_ns
            for path in logs.rglob("*.log")
        }
