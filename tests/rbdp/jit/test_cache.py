"""Each test runs a small program with a kernel, in processes that share one cache."""

import os
import subprocess
import sys

import pytest

CALLER = """
import numba.core.caching, numba.core.cpu, numba.core.options, numpy
{prelude}
from storagegym.rbdp.jit import kernel
from called import OFFSET, scaled

@kernel
def result(values):
    return scaled(values) + OFFSET

try:
    print(result(numpy.ones(2, int)[:1]), sum(result.stats.cache_hits.values()))
except IndexError:
    print("IndexError")
"""
CALLED = """
from storagegym.rbdp.jit import inlined
from constants import OFFSET

@inlined
def scaled(values):
    return {factor} * values[{place}]
"""
# Ways in which a later numba might differ.
NO_SUCH_CLASS = """
Files = vars(numba.core.caching).pop("FunctionCache")
import storagegym.rbdp.jit
numba.core.caching.FunctionCache = Files  # numba's own modules need it
"""
OTHER_METHODS = """
Files = numba.core.caching.FunctionCache
Files.load_overload = Files.save_overload = None
"""
NO_SUCH_OPTION = """
options = numba.core.cpu.CPUTargetOptions
delattr(next(kind for kind in options.__mro__ if "_nrt" in vars(kind)), "_nrt")
import storagegym.rbdp.jit as jit
assert "_nrt" not in jit.inlined(lambda: 0).targetoptions
options._nrt = numba.core.options.DefaultOptions._nrt  # numba's own functions need it
"""


@pytest.fixture
def run(tmp_path):
    def run(factor=2, offset=10, place=0, prelude="", boundscheck="0"):
        (tmp_path / "caller.py").write_text(CALLER.format(prelude=prelude))
        (tmp_path / "called.py").write_text(CALLED.format(factor=factor, place=place))
        (tmp_path / "constants.py").write_text(f"OFFSET = {offset}")
        os.utime(tmp_path / "caller.py", (0, 0))
        command = [sys.executable, "-B", "caller.py"]
        variables = os.environ | {"NUMBA_BOUNDSCHECK": boundscheck}
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True).split()

    return run


def test_an_edit_in_another_file_leaves_no_stale_kernel(run):
    assert run() == ["12", "0"]
    assert run() == ["12", "1"]  # from the cache
    assert run(factor=3) == ["13", "0"]
    assert run(factor=3, offset=20) == ["23", "0"]


def test_code_with_bounds_checks_is_cached_apart(run):
    # The read is past the end of a view, and so within its array.
    assert run(place=1) == ["12", "0"]
    assert run(place=1, boundscheck="1") == ["IndexError"]
    assert run(place=1) == ["12", "1"]


@pytest.mark.parametrize("prelude", [NO_SUCH_CLASS, OTHER_METHODS], ids=["class", "methods"])
def test_an_unknown_cache_is_not_used(run, prelude, tmp_path):
    assert run(prelude=prelude) == ["12", "0"]
    assert not list(tmp_path.rglob("*.nb[ic]"))


def test_kernels_compile_where_numba_always_counts_references(run):
    assert run(prelude=NO_SUCH_OPTION) == ["12", "0"]
