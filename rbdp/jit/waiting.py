"""What happens while numba compiles one of the kernels."""

import gc
import multiprocessing
import sys
from typing import Any

from numba.core import event

NOTICE = "storagegym is compiling its kernels, which takes some seconds. Later runs reuse them."


class _WhileCompiling(event.Listener):  # type: ignore[misc]
    """Tells a terminal once why it waits, and pauses the collector, which takes a tenth."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._has_told = False
        self._were_collecting: list[bool] = []  # numba compiles on one thread at a time

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] not in self.kernels:
            return
        if not self._has_told and _is_watched():
            self._has_told = True
            print(NOTICE, file=sys.stderr, flush=True)
        self._were_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] in self.kernels and self._were_collecting.pop():
            gc.enable()


def _is_watched() -> bool:
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)  # under a progress bar
    is_terminal = getattr(stream, "isatty", bool)
    return multiprocessing.parent_process() is None and is_terminal()


while_compiling = _WhileCompiling()
event.register("numba:compile", while_compiling)
