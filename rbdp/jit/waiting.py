"""Tells a terminal, once, that it waits for numba."""

import multiprocessing
import sys
from typing import Any

from numba.core import event

NOTICE = "storagegym is compiling its kernels, which takes some seconds. Later runs reuse them."


class _CompileNotice(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._has_told = False

    def on_start(self, started: Any) -> None:
        if not self._has_told and started.data["dispatcher"] in self.kernels and _is_watched():
            self._has_told = True
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


def _is_watched() -> bool:
    stream = getattr(sys.stderr, "rich_proxied_file", sys.stderr)  # under a progress bar
    is_terminal = getattr(stream, "isatty", bool)
    return multiprocessing.parent_process() is None and is_terminal()


compile_notice = _CompileNotice()
event.register("numba:compile", compile_notice)
