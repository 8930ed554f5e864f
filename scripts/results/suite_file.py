"""Reads a `suite.json` of any release, and says whether its results compare with ours."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...agents import tracks
from ...agents.catalog import NAMES
from ...agents.leaks import TOO_GOOD
from ...agents.scoring.standings import FORMAT
from ...data import DataError
from ...data.errors import quoted
from ...data.files import decode, read_bytes
from ...envs.errors import unknown
from ...envs.scenario.catalog import FINGERPRINTS, REAL_TASKS

MAX_BYTES = 32 * 1024**2
ADVISED_SEEDS = 3
# What reading a document of the wrong shape raises.
WRONG_SHAPE = KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError


@dataclass(frozen=True)
class Result:
    """One agent on one task. Shares are fractions, and None where they are undefined.

    Attributes:
        interval: Holds 95% of the bootstrap.
        start: The agent that stands for this one before training, if it is a learner.
        leads: A learner's paired lead over its start and over each planner: value, low, high.
        cpu_s: Of one seed's training and play, on one core.
        settings: Those that differ from the agent's defaults.
        machine: The processor, and the versions of Python and the libraries.
    """

    task: str
    fingerprint: str
    agent: str
    track: str
    seeds: list[int]
    share: float | None
    interval: list[float | None]
    share_by_seed: list[float | None]
    share_by_site: dict[str, float | None]
    attainable_share: float | None
    start: str | None
    leads: dict[str, list[float | None]]
    cpu_s: float | None
    decision_us: float | None
    settings: dict[str, Any]
    machine: dict[str, str]


@dataclass(frozen=True)
class SuiteFile:
    results: list[Result]
    is_quick: bool
    leaks: list[str]
    left_out: list[str]

    @classmethod
    def read(cls, path: Path) -> "SuiteFile":
        suite = read_json(path, FORMAT)
        try:
            results = [
                _result(suite, task, agent)
                for task, board in suite["tasks"].items()
                for agent in board["agents"]
            ]
            leaks = [text for text in suite.get("warnings", []) if TOO_GOOD in text]
            return cls(results, bool(suite["quick"]), leaks, [*map(str, suite.get("left_out", ()))])
        except WRONG_SHAPE:
            raise DataError(
                f"{path} is no suite.json, or it was edited; give the file that "
                "`storagegym benchmark --suite` wrote."
            ) from None

    def faults(self) -> Iterator[str]:
        """Why the results do not compare with the published ones."""
        if not self.results:
            yield "It holds no result."
        if self.is_quick:
            yield "It is a quick run, on shortened tasks; run it without --quick."
        for task, fingerprint in {one.task: one.fingerprint for one in self.results}.items():
            if task not in FINGERPRINTS:
                yield unknown("task", task, FINGERPRINTS)
            elif not fingerprint.startswith(FINGERPRINTS[task]) and not self.is_quick:
                yield (
                    f"{task} has the fingerprint {quoted(fingerprint[:16])}, not "
                    f"{FINGERPRINTS[task][:16]}; run it with its own data and settings."
                )
        for text in self.leaks:
            yield f"The run warned of a leak: {text}"

    def remarks(self) -> Iterator[str]:
        """What a reviewer would ask for."""
        tasks = list(dict.fromkeys(one.task for one in self.results))
        is_real = any(task in REAL_TASKS for task in tasks)
        unplayed = [task for task in REAL_TASKS if is_real and task not in tasks]
        if left_out := self.left_out or unplayed:
            yield f"It left out {', '.join(left_out)}, so its mean is not that of the suite."
        for agent in dict.fromkeys(one.agent for one in self.results):
            own = [one for one in self.results if one.agent == agent]
            if any(one.track == tracks.UNDECLARED for one in own):
                yield f"{agent} names no track; state one with --track."
            # Of a policy that is not built in, only the track tells whether it learns.
            learning = tracks.MODEL_FREE, tracks.MODEL_BASED
            learns = any(one.start or (agent not in NAMES and one.track in learning) for one in own)
            if learns and min(len(one.seeds) for one in own) < ADVISED_SEEDS:
                yield f"{agent} has fewer than {ADVISED_SEEDS} seeds."
            if missing := [one.start for one in own if one.start and one.start not in one.leads]:
                yield f"{agent} does not stand beside its untrained start; add {missing[0]}."


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    content = read_bytes(path, MAX_BYTES)
    try:
        document = json.loads(decode(content))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or type(document.get("format")) is not int:
        raise DataError(f"{path} names no format; give a file that storagegym wrote.")
    if document["format"] > newest_format:
        raise DataError(f"{path} has the format {document['format']}; upgrade storagegym.")
    return document


def _result(suite: dict[str, Any], task: str, agent: str) -> Result:
    """Keys that 0.2.0 did not write are optional."""
    board = suite["tasks"][task]
    score = board["agents"][agent]
    by_seed = [_rounded(share) for share in score["savings_share_by_seed"]]
    low, high = score["savings_share_interval"]
    track = score.get("track", tracks.UNDECLARED)
    if track not in tracks.TRACKS:
        raise ValueError(track)
    return Result(
        task=task,
        fingerprint=str(board["fingerprint"]),
        agent=agent,
        track=track,
        seeds=list(range(len(by_seed))),
        share=_rounded(score["savings_share"]),
        interval=[_rounded(low), _rounded(high)],
        share_by_seed=by_seed,
        share_by_site={
            site: _rounded(own["savings_share"]) for site, own in score.get("by_site", {}).items()
        },
        attainable_share=_rounded(score.get("attainable_share")),
        start=None if score.get("start") is None else str(score["start"]),
        leads=_leads(board, agent),
        cpu_s=_rounded(score.get("cpu_s"), 1),
        decision_us=_rounded(1e6 * score["decision_s"], 1),
        settings=dict(suite.get("settings", {}).get(agent, {})),
        machine={key: str(value) for key, value in suite.get("machine", {}).items()},
    )


def _leads(board: dict[str, Any], agent: str) -> dict[str, list[float | None]]:
    if not (start := board["agents"][agent].get("start")):
        return {}
    leads = {}
    for pair in board["differences"]:
        value, low, high = (_rounded(pair[key]) for key in ("share_difference", "low", "high"))
        if pair["agent"] == agent:
            leads[pair["other"]] = [value, low, high]
        elif pair["other"] == agent:
            leads[pair["agent"]] = [None if one is None else -one for one in (value, high, low)]
    return {
        other: lead
        for other, lead in leads.items()
        if other == start or board["agents"][other]["track"] == tracks.PLANNER
    }


def _rounded(value: Any, digits: int = 5) -> float | None:
    return None if value is None else round(float(value), digits)
