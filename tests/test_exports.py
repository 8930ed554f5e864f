"""Public classes are known by their package, whichever file holds them."""

import importlib
import inspect
import pickle
import typing

import pytest

from storagegym.agents import Estimate
from storagegym.data import Period
from storagegym.envs import ScenarioError, Tariff
from storagegym.rbdp import Storage

PACKAGES = [importlib.import_module(f"storagegym.{n}") for n in ("rbdp", "data", "envs", "agents")]
CLASSES = [
    pytest.param(package.__name__, kind, id=name)
    for package in PACKAGES
    for name in package.__all__
    if inspect.isclass(kind := getattr(package, name))
]


@pytest.mark.parametrize(("package", "kind"), CLASSES)
def test_a_class_is_pickled_by_its_public_name_and_keeps_its_hints(package, kind):
    stored = pickle.dumps(kind, protocol=0)
    assert stored.startswith(f"c{package}\n{kind.__name__}\n".encode())
    assert pickle.loads(stored) is kind
    hints = inspect.get_annotations(kind, eval_str=True)  # looked up in the new module
    assert not any(isinstance(hint, typing.ForwardRef) for hint in hints.values())


def test_values_come_back_from_a_pickle():
    for value in Storage(10), Period.parse("2024"), Tariff(), Estimate(0.5, 0.4, 0.6):
        assert pickle.loads(pickle.dumps(value)) == value
    assert pickle.loads(pickle.dumps(ScenarioError("why"))).args == ("why",)


def test_the_source_of_a_method_is_still_found():
    assert "def parse" in inspect.getsource(Period.parse)
