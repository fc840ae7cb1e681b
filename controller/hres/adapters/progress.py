"""Progress on standard error: a bar on a terminal, and a line for each tenth anywhere else."""

import shutil
import sys
import time
from typing import Self

BAR_WIDTH = 24
REDRAW_S = 0.1


class Progress:
    def __init__(self, label: str) -> None:
        self._label, self._terminal = label, sys.stderr.isatty()
        self._first: tuple[float, float] | None = None
        self._drawn_s, self._tenths = 0.0, -1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal and self._first:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, share: float, note: str = "") -> None:
        now_s = time.monotonic()
        self._first = self._first or (now_s, share)
        text = "  ".join(part for part in (f"{share:4.0%}", note, self._time_left(now_s, share)) if part)
        if self._terminal and now_s - self._drawn_s >= REDRAW_S:
            bar = ("#" * round(share * BAR_WIDTH)).ljust(BAR_WIDTH, "-")
            line = f"{self._label} [{bar}] {text}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn_s = now_s
        elif not self._terminal and int(share * 10) > self._tenths:
            print(f"{self._label} {text}", file=sys.stderr, flush=True)
            self._tenths = int(share * 10)

    def _time_left(self, now_s: float, share: float) -> str:
        began_s, began_at = self._first or (now_s, share)
        if not began_at + 0.02 < share < 1:
            return ""
        left_s = (now_s - began_s) * (1 - share) / (share - began_at)
        return f"{left_s:.0f} s left" if left_s < 100 else f"{left_s / 60:.0f} min left"
