"""Progress on standard error: a bar on a terminal, and now and then a line in a log."""

import sys
import time

from .console import say

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"
_LOG_EVERY = 30  # seconds


class Progress:
    """Counts work in any unit. Without a label it shows nothing."""

    def __init__(self, label: str | None, total: float) -> None:
        self._label = label
        self._total = max(total, 1e-9)
        self._done = 0.0
        self._began = time.monotonic()
        self._logged = self._began - _LOG_EVERY + 2
        self._bar = None
        if label and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=self._total, desc=label, bar_format=_FORMAT, smoothing=0.05)

    def advance(self, work: float) -> None:
        self._done = min(self._done + work, self._total)
        if self._bar:
            self._bar.update(min(work, self._total * (1 - 1e-9) - self._bar.n))
        elif self._label and time.monotonic() - self._logged > _LOG_EVERY:
            self._log()

    def close(self) -> None:
        if self._bar:
            self._bar.close()
        elif self._label and self._done:
            self._log()

    def _log(self) -> None:
        from tqdm import tqdm

        self._logged = time.monotonic()
        elapsed = self._logged - self._began
        layout = _FORMAT.replace("|{bar}|", ",")
        line = tqdm.format_meter(
            self._done, self._total, elapsed, prefix=self._label, bar_format=layout
        )
        say(line)
