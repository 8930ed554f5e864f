import pytest


@pytest.mark.parametrize(("command", "flag"), [("", "--version"), ("read", "--json")])
def test_a_flag_is_shown_without_a_value(run, command, flag):
    ended = run(f"{command} --help")
    assert ended.status == 0
    assert flag in ended.out
    assert "bool" not in ended.out.lower()
