"""What rank 0 tells the user while a run goes on."""

import os
import sys
import time
from typing import Any

# The longest time between two lines of progress in a log.
_SECONDS_BETWEEN_LINES = 30
GO_ON = "To go on, run the same command with --restart."


def _on_a_terminal() -> bool:
    if "OMPI_COMM_WORLD_RANK" not in os.environ:
        return sys.stdout.isatty()
    # mpirun gives its ranks a terminal even in a batch job, so ask where its own output goes.
    try:
        return os.readlink(f"/proc/{os.getppid()}/fd/1").startswith(("/dev/pts/", "/dev/tty"))
    except OSError:
        return False


class Progress:
    """Shows a run's progress: as a bar on a terminal, or in a log as a line at each tenth of the run.

    A log also gets a line every half minute. Unless it is `speaking`, it prints nothing.
    """

    def __init__(self, speaking: bool) -> None:
        self.speaking = speaking
        self._bar: Any = None
        self._start = time.monotonic()
        self._last_line = self._start
        self._from = 0.0
        self._end = 0.0
        self._tenth = -1

    def begin(self, now: float, end: float) -> None:
        """Start to show the progress from the simulated time `now` to `end`."""
        self._start = time.monotonic()
        self._from = now
        self._end = end
        if self.speaking and _on_a_terminal() and now < end:
            from tqdm import tqdm

            form = "{percentage:3.0f}% |{bar}| t = {n:.4g} of {total:g}  [{elapsed} < {remaining}]"
            self._bar = tqdm(total=end, initial=now, bar_format=form, file=sys.stdout, ncols=79, nrows=24)

    def update(self, now: float, steps: int) -> None:
        if self._bar is not None:
            self._bar.update(min(now, self._end) - self._bar.n)
            return
        clock = time.monotonic()
        tenth = int(10 * now / self._end + 1e-9)
        if tenth > self._tenth or clock - self._last_line > _SECONDS_BETWEEN_LINES:
            self._tenth = tenth
            self._last_line = clock
            spent = clock - self._start
            left = (
                f", about {spent * (self._end - now) / (now - self._from):.0f} s to go"
                if tenth and now < self._end
                else ""
            )
            self.say(f"t = {now:.4g} of {self._end:g}, step {steps}, {spent:.1f} s{left}")

    def say(self, text: str) -> None:
        """Print a line without spoiling the bar."""
        if self._bar is not None:
            self._bar.write(text, file=sys.stdout)
        elif self.speaking:
            try:
                print(text, flush=True)
            except BrokenPipeError:  # the reader has gone, which is no reason to lose the run
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
