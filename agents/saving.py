"""A saved agent: a folder with `agent.json` and the weights as safetensors. No pickle."""

import contextlib
import hashlib
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from ..data import read_text, write_atomically
from ..data.files import read_bytes
from ..envs.errors import unknown
from .catalog import settings_of
from .contract import AgentError, Checkpoint
from .trained import Agent

# 2 marks what release 0.1.0 cannot play: other sites, and the learners' shaping.
# 3 marks an agent for a portfolio; any other is still written as 2.
FORMAT = 3
INDEX_NAME = "agent.json"
PRETRAINED = ("pretrained:peak",)
MAX_WEIGHTS_BYTES = 2**30
# What parsing and then reading a damaged or too deeply nested document can raise.
DAMAGED_JSON = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_WEIGHTS_NAME = re.compile(r"weights-[0-9a-f]{16}\.safetensors")


def save_agent(agent: Agent, folder: str | os.PathLike[str]) -> None:
    """Write the agent into a folder. If that fails, the agent that was there stays whole."""
    arrays = {name: np.ascontiguousarray(array) for name, array in agent.weights.items()}
    weights = safetensors.numpy.save(arrays)
    digest = hashlib.sha256(weights).hexdigest()
    index = {
        "format": FORMAT if agent.is_for_portfolio else 2,
        "agent": agent.name,
        "seed": agent.seed,
        "settings": _storable(agent),
        "scenario": agent.trained_on,
        "layout": agent.layout,
        "curve": curve_as_json(agent.curve),
        "versions": agent.versions,
        "weights_sha256": digest,
        "footprint": agent.footprint,
    }
    # The weights are named by their content, so the index alone switches to the new agent.
    path = _weights_path(Path(folder).expanduser(), digest)
    write_atomically(path, weights)
    write_atomically(
        path.with_name(INDEX_NAME), json.dumps(index | {"sha256": checksum(index)}, indent=2) + "\n"
    )
    for old in path.parent.iterdir():
        if old != path and _WEIGHTS_NAME.fullmatch(old.name):
            with contextlib.suppress(OSError):
                old.unlink()


def load_agent(folder: str | os.PathLike[str]) -> Agent:
    """Read what `save_agent` or `storagegym train` wrote. It runs no pickle.

    `"pretrained:peak"` names the agent that comes with the package.

    Raises:
        AgentError: The folder holds no agent, a damaged one, or one of a later release.
    """
    path = _pretrained(str(folder)) if is_pretrained(folder) else Path(folder).expanduser()
    path = path if path.name == INDEX_NAME else path / INDEX_NAME
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise AgentError(f"{folder} holds no {INDEX_NAME}; name a folder that train wrote.")
    text = read_text(path)
    try:
        return _agent_of(json.loads(text), path.parent)
    except AgentError as error:
        raise AgentError(f"{path}: {error}") from None
    except (*DAMAGED_JSON, safetensors.SafetensorError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise AgentError(f"{path} is damaged ({cause}). Copy it again, or train again.") from None


def is_pretrained(name: object) -> bool:
    """Whether a name is that of an agent within the package, rather than of a folder."""
    return isinstance(name, str) and name.startswith("pretrained:")


def _pretrained(name: str) -> Path:
    if name not in PRETRAINED:
        raise AgentError(unknown("pretrained agent", name, PRETRAINED))
    return Path(__file__).parent / "pretrained" / name.partition(":")[2]


def _agent_of(index: dict[str, Any], folder: Path) -> Agent:
    if index["format"] not in range(1, FORMAT + 1):
        raise AgentError(
            f"format is {index['format']!r}, and this release reads up to {FORMAT}; upgrade "
            "storagegym."
        )
    if index.pop("sha256") != checksum(index):
        raise ValueError("it was changed after it was written")
    path = _weights_path(folder, index["weights_sha256"])
    weights = read_bytes(path, MAX_WEIGHTS_BYTES)
    if hashlib.sha256(weights).hexdigest() != index["weights_sha256"]:
        raise ValueError(f"{path.name} does not match its checksum")
    return Agent(
        name=index["agent"],
        settings=settings_of(index["agent"], index["settings"]),
        seed=index["seed"],
        weights=safetensors.numpy.load(weights),
        curve=curve_from_json(index["curve"]),
        trained_on=index["scenario"],
        layout=index["layout"],
        versions=index["versions"],
        footprint=index.get("footprint"),
    )


def curve_as_json(curve: tuple[Checkpoint, ...]) -> list[list[float | None]]:
    return [[samples, None if math.isnan(share) else share] for samples, share in curve]


def curve_from_json(points: list[list[Any]]) -> tuple[Checkpoint, ...]:
    return tuple(Checkpoint(int(n), math.nan if s is None else float(s)) for n, s in points)


def checksum(stored: dict[str, Any]) -> str:
    """Of the values, so that other spacing or another encoding does not count as damage."""
    return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()


def _weights_path(folder: Path, digest: str) -> Path:
    name = f"weights-{digest[:16]}.safetensors"
    if not _WEIGHTS_NAME.fullmatch(name):
        raise ValueError("weights_sha256 is no checksum")
    return folder / name


def _storable(agent: Agent) -> dict[str, Any]:
    """The settings as JSON. Code that only steered the training is left out."""
    stored = {}
    for key, value in agent.settings.items():
        try:
            stored[key] = json.loads(json.dumps(value, default=_plain))
        except TypeError:
            if key == "policy_kwargs" or key.endswith("forecaster"):
                raise AgentError(
                    f"The setting {key} holds Python code, which a saved agent cannot carry; "
                    "keep this agent in memory, or use plain values."
                ) from None
    return {key: value for key, value in stored.items() if value is not None}


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, type) and value.__module__.startswith(("torch.nn.", "torch.optim.")):
        return value.__name__
    raise TypeError
