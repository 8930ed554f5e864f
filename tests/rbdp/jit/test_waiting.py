import io
import sys

import pytest

from storagegym.rbdp.jit import kernel, waiting


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_and_only_once(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(waiting.compile_notice, "_has_told", False)
    doubled = kernel(eval("lambda value: 2 * value"))  # from no file, so never cached
    assert (doubled(1), doubled(0.25)) == (2, 0.5)
    assert stream.getvalue() == (waiting.NOTICE + "\n") * is_terminal
