"""`storagegym datasets`: the data sets of the real tasks, their terms and their state."""

from typing import Annotated, Any

import typer

from ...data import DATASETS, Dataset, DatasetError, load_dataset
from ...data.datasets.catalog import dataset_named, state_of
from ...data.datasets.fetching import cache_folder, own_folder
from ...envs.scenario.catalog import REAL_TASKS, task_id
from .. import console
from ..console import Table
from ..options.flags import flag


def datasets(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help=f"{', '.join(DATASETS)}, or a real task's id. By default all.",
            show_default=False,
        ),
    ] = None,
    fetch: Annotated[bool, flag("--fetch", "Fetch and check them now.")] = False,
    files: Annotated[
        bool, flag("--files", "List each file and where it is from, to get it by hand.")
    ] = False,
    as_json: Annotated[bool, flag("--json", "Print the list as JSON.")] = False,
) -> None:
    """List the data sets with their size, terms and state, or fetch them ahead.

    Files are looked for in the folder that STORAGEGYM_DATA names, and then in the cache.
    """
    chosen = list(dict.fromkeys(map(_named, names or DATASETS)))
    failed = [one.name for one in chosen if not _is_fetched(one)] if fetch else []
    facts = {one.name: _facts(one) for one in chosen}
    if as_json:
        console.show(console.json_text(facts))
    else:
        rows = [(name, f"{one['size_mb']:g} MB", one["state"]) for name, one in facts.items()]
        details = (_details(name, one, files) for name, one in facts.items())
        console.show(Table(("Data set", "Download", "State"), rows), *details)
    if failed:
        raise DatasetError(f"Not fetched: {', '.join(failed)}. The causes and cures are above.")


def _named(name: str) -> Dataset:
    task = task_id(name)
    return dataset_named(REAL_TASKS[task].dataset if task in REAL_TASKS else name)


def _is_fetched(dataset: Dataset) -> bool:
    """One that fails does not hold up the others."""
    try:
        load_dataset(dataset.name)
    except DatasetError as error:
        console.note(str(error))
        return False
    return True


def _facts(dataset: Dataset) -> dict[str, Any]:
    return {
        "content": dataset.content,
        "tasks": [task for task, one in REAL_TASKS.items() if one.dataset == dataset.name],
        "size_mb": dataset.size_mb,
        "state": state_of(dataset),
        "credit": dataset.credit,
        "terms": dataset.terms,
        "folder": str(own_folder(dataset) or cache_folder(dataset)),
        "files": {name: file.origin for name, file in dataset.files.items()},
    }


def _details(name: str, facts: dict[str, Any], with_files: bool) -> str:
    lines = [
        f"{name}: {facts['content']}",
        f"  Tasks:  {', '.join(facts['tasks'])}",
        f"  Credit: {facts['credit']}",
        f"  Terms:  {facts['terms']}",
    ]
    if with_files:
        lines.append(f"  Files to put in {facts['folder']}:")
        lines += [f"    {file}  {origin}" for file, origin in facts["files"].items()]
    return "\n".join(lines)
