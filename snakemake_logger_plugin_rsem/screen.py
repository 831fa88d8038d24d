"""Messages, and under them a line of progress."""

from typing import TextIO


class Screen:
    """A terminal gets one line that is redrawn. A file or a pipe gets one for each tenth."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._redraws = stream.isatty()
        self._done = self._total = self._submissions = 0
        self._tenth = -1
        self._width = 0  # of the line that is showing

    def progress(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        tenth = 10 * done // max(total, 1)
        if self._redraws:
            self._redraw()
        elif tenth != self._tenth:
            self._write(self._line() + "\n")
        self._tenth = tenth

    def count_submission(self) -> None:
        self._submissions += 1
        self.progress(self._done, self._total)

    def say(self, text: str) -> None:
        if self._redraws and self._total:
            self._redraw(above=text + "\n")
        else:
            self._write(text + "\n")

    def finish(self) -> None:
        """Leave the line of progress where it is."""
        if self._redraws and self._total:
            self._write("\n")
        self._total = 0

    def _redraw(self, above: str = "") -> None:
        """Erase with spaces, since an older Windows console would print an ANSI code."""
        line = self._line()
        self._write(f"\r{' ' * self._width}\r{above}{line}")
        self._width = len(line)

    def _line(self) -> str:
        submitted = f"; submissions: {self._submissions}" if self._submissions else ""
        return f"{self._done} of {self._total} jobs done{submitted}"

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()
