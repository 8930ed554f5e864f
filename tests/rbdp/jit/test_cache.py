import subprocess
import sys

CALLER = """
from storagegym.rbdp.jit import kernel
from called import OFFSET, scaled

@kernel
def result(value):
    return scaled(value) + OFFSET

print(result(1), sum(result.stats.cache_hits.values()))
"""
CALLED = """
from storagegym.rbdp.jit import inlined
from constants import OFFSET

@inlined
def scaled(value):
    return {factor} * value
"""


def test_an_edit_in_another_file_leaves_no_stale_kernel(tmp_path):
    def run(factor, offset):
        (tmp_path / "called.py").write_text(CALLED.format(factor=factor))
        (tmp_path / "constants.py").write_text(f"OFFSET = {offset}")
        command = [sys.executable, "-B", "caller.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert run(2, 10) == ["12", "0"]
    assert run(2, 10) == ["12", "1"]  # from the cache
    assert run(3, 10) == ["13", "0"]
    assert run(3, 20) == ["23", "0"]
