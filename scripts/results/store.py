"""The file of published results. It has one result on each line, so that a change reads well."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from ...data import DataError, write_atomically
from .suite_file import WRONG_SHAPE, Result, read_json

FORMAT = 1


def load(path: Path) -> list[Result]:
    stored = read_json(path, FORMAT)
    try:
        return [
            Result(**(one | {"machine": stored["machines"][one["machine"]]}))
            for one in stored["results"]
        ]
    except WRONG_SHAPE:
        raise DataError(
            f"{path} is no file of published results; name one that `storagegym publish` wrote, "
            "or a new file."
        ) from None


def merged(old: Iterable[Result], new: Iterable[Result]) -> list[Result]:
    """A new result takes the place of the same agent's on the same task."""
    return list({(one.task, one.agent): one for one in (*old, *new)}.values())


def save(path: Path, results: list[Result]) -> None:
    machines = list(dict.fromkeys(json.dumps(one.machine) for one in results))
    rows = [
        json.dumps(asdict(one) | {"machine": machines.index(json.dumps(one.machine))})
        for one in results
    ]
    between = ",\n"
    write_atomically(
        path,
        f'{{"format": {FORMAT},\n"machines": [\n{between.join(machines)}\n],\n'
        f'"results": [\n{between.join(rows)}\n]}}\n',
    )
