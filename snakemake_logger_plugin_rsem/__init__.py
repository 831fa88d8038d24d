"""Snakemake's terminal output for rsem-core: progress, real errors, and the verdict last.

Snakemake finds a logger by this package's name and imports it on every call, so it imports nothing
of `rsem_core`. The file under `.snakemake/log` keeps the whole listing.
"""

import sys
from dataclasses import dataclass, field
from logging import ERROR, LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

from snakemake_logger_plugin_rsem.failures import describe_failure, without_frames
from snakemake_logger_plugin_rsem.screen import Screen

# Whatever is not named here is shown, so that no unforeseen message is lost.
_ROUTINE_EVENTS = {
    LogEvent.WORKFLOW_STARTED,
    LogEvent.RESOURCES_INFO,
    LogEvent.JOB_INFO,
    LogEvent.GROUP_INFO,
    LogEvent.JOB_STARTED,
    LogEvent.JOB_FINISHED,
}
_ROUTINE_TEXTS = (
    "Assuming unrestricted shared filesystem",
    "Building DAG of jobs",
    "Using shell:",
    "Select jobs to execute",
    "Updating checkpoint dependencies",
    "DAG of jobs will be updated",
    "Elapsed time:",
    "Exiting because a job execution failed",
)
_SIGNS_OF_CTRL_C = ("Terminating processes on user request", "The job was interrupted.")


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    listing: bool = field(
        default=False, metadata={"help": "Show Snakemake's own listing of every job."}
    )


class LogHandler(LogHandlerBase):
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._screen = Screen(sys.stderr)
        self._closing: list[str] = []
        self._faults = ""
        self._log = ""
        self._interrupted = False

    @property
    def writes_to_stream(self) -> bool:
        """When false, Snakemake prints as it does with no logger."""
        asked = self.common_settings
        listing = isinstance(self.settings, LogHandlerSettings) and self.settings.listing
        return not (listing or asked.dryrun or asked.verbose or asked.debug_dag)

    def emit(self, record: LogRecord) -> None:
        if not self.writes_to_stream:
            return
        try:
            self._show(record)
        except Exception:  # as in every handler, or the thread that prints would die
            self.handleError(record)

    def close(self) -> None:
        self._screen.finish()
        if self._interrupted:
            self._closing = ["The run was interrupted. The same command will finish it."]
            self._interrupted = False
        for text in self._closing:
            self._screen.say(text)
        self._closing = []
        super().close()

    def _show(self, record: LogRecord) -> None:
        fields, text = vars(record), record.getMessage()
        event = fields.get("event")
        if event in _ROUTINE_EVENTS or text.startswith(_ROUTINE_TEXTS):
            return
        if any(sign in text for sign in _SIGNS_OF_CTRL_C):
            self._interrupted = True
        elif self._interrupted and record.levelno >= ERROR:
            return  # the jobs that were running all fail
        elif event == LogEvent.PROGRESS:
            self._screen.progress(fields["done"], fields["total"])
        elif event == LogEvent.RUN_INFO and "stats" in fields:
            self._screen.progress(0, fields["stats"]["total"])
        elif "has been submitted with SLURM jobid" in text:
            self._screen.count_submission()
        elif text.startswith("Complete log(s):"):
            self._log = text
        elif "input_faults" in fields:
            self._faults = fields["input_faults"]
            self._closing += ["", text, *filter(None, [self._faults])]
        elif event in (LogEvent.JOB_ERROR, LogEvent.GROUP_ERROR):
            is_verdict = self._faults and fields.get("rule_name", "").endswith("verdict")
            if not is_verdict and not fields.get("indent"):  # a group's members are indented
                self._screen.say(describe_failure(fields))
        elif event == LogEvent.ERROR:
            self._show_error(text)
        elif line := self.format(record):
            self._screen.say(line)

    def _show_error(self, text: str) -> None:
        if "At least one job did not complete" in text:
            if not self._faults:
                self._closing += [
                    self._log,
                    "The run did not complete: reports may be out of date.",
                ]
        elif not (self._faults and self._faults in text):
            self._screen.say(without_frames(text))
