import subprocess
import sys

import pytest

from storagegym.scripts.cli import COMMANDS


@pytest.mark.parametrize(("command", "flag"), [("", "--version"), ("read", "--json")])
def test_a_flag_is_shown_without_a_value(run, command, flag):
    ended = run(f"{command} --help")
    assert ended.status == 0
    assert flag in ended.out
    assert "bool" not in ended.out.lower()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_its_help(run, command):
    ended = run(f"{command} --help")
    assert (ended.status, "--json" in ended.out) == (0, True)


def test_the_list_of_commands_loads_none_of_the_library():
    program = (
        "import atexit, sys\n"
        "from storagegym.scripts.cli import main\n"
        "atexit.register(lambda: print('loaded:', *{'numba', 'pandas'} & sys.modules.keys()))\n"
        "main(['--help'])"
    )
    out = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert all(command in out for command in COMMANDS)
    assert out.endswith("loaded:\n")
