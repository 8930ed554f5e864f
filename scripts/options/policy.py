"""`--policy`: an object of the user's own, or a saved agent."""

import functools
import importlib
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...agents import Agent, Wrapped, load_agent
from ...agents.catalog import NAMES
from ...agents.saving import is_pretrained
from ...envs import Portfolio, Scenario
from ...envs.scenario.catalog import FINGERPRINTS
from ..console import UsageError
from .scenario import Given, announced


def named_policy(
    reference: str | None, wrappers: str | None, normalizer: str | None, track: str | None = None
) -> tuple[str, Any]:
    """What to call it, and the policy: imported, loaded from a folder, or a built-in's name.

    With no reference, the name is empty. An imported dict holds a policy for each task.
    """
    if not reference:
        if wrappers or normalizer or track:
            raise UsageError(
                "--wrappers, --normalizer and --track are for a policy; name it with --policy."
            )
        return "", None
    is_path = Path(reference).exists()
    name = reference
    policy: Any = reference
    if is_pretrained(reference):
        policy = load_agent(reference)
    elif ":" in reference and not is_path:
        policy = _imported(reference, "--policy")
    elif is_path or reference not in NAMES:
        policy = load_agent(reference)
        name = policy.name
    if not (wrappers or normalizer or track):
        return name, policy
    wrap = _imported(wrappers, "--wrappers") if wrappers else None
    statistics: Any = None
    if normalizer:
        statistics = False if normalizer == "none" else _imported(normalizer, "--normalizer")

    def wrapped(one: Any) -> Any:
        if isinstance(one, Mapping):
            return {task: wrapped(own) for task, own in one.items()}
        if isinstance(one, list | tuple):
            return [wrapped(run) for run in one]
        return Wrapped(one, wrap, statistics, track)

    return name, wrapped(policy)


def own_policies(name: str, policy: Any, agents: Sequence[str]) -> dict[str, Any]:
    """The `policies` of a benchmark, under a name that none of its `agents` has."""
    if not name:
        return {}
    return {f"{name} (yours)" if name in agents else name: policy}


def scenario_for(policy: Any, given: Given) -> Scenario | Portfolio:
    """Unless one is named, a saved agent plays the scenario that it was trained on."""
    if not isinstance(policy, Agent) or given.values["scenario"] is not None:
        return given.sites()
    # By the fingerprint: one that was tuned on other periods must not play a task's test unasked.
    for task, fingerprint in FINGERPRINTS.items():
        if policy.trained_on.get("fingerprint") == fingerprint:
            return Given(given.values | {"scenario": task}).sites()
    with given.naming_flags():
        return announced(policy.scenario(**given.changes()))


def _imported(reference: str, flag: str) -> Any:
    """`package.module:name` or `folder/file.py:name`, looked for from the working folder."""
    source, _, attribute = reference.rpartition(":")
    folder, module_name = Path(), source
    if source.endswith(".py"):
        folder, module_name = Path(source).parent, Path(source).stem
    if not module_name or module_name.startswith(".") or not attribute:
        raise UsageError(
            f"{flag} is {reference}; write it like my_module:my_{flag[2:]}. A file that "
            "Stable-Baselines3 saved can run code when opened, so load it in that module."
        )
    sys.path.insert(0, str(folder.resolve()))
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        raise UsageError(
            f"Cannot import {module_name}: {error}. Check the name, and run the command in the "
            "folder that holds it."
        ) from None
    except SyntaxError as error:
        raise UsageError(f"Cannot import {module_name}: {error}.") from None
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        names = ", ".join(name for name in vars(module) if not name.startswith("_"))
        raise UsageError(
            f"{module_name} has no {attribute}; it has {names or 'nothing'}."
        ) from None
