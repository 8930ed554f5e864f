"""The data sets by name, and their tables. A table is read from its files once, and then cached."""

import contextlib
import hashlib
import io
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock

from ..errors import DataError, DataWarning, quoted
from ..files import write_atomically
from .dataset import Dataset, DatasetError, digest_of_bytes, digest_of_values
from .fetching import FOLDER_VARIABLE, cache_folder, checked_files, own_files
from .fontana import FONTANA
from .germany import GERMANY
from .new_york import NEW_YORK
from .simbench import SIMBENCH
from .victoria import VICTORIA

DATASETS = {one.name: one for one in (SIMBENCH, FONTANA, NEW_YORK, VICTORIA, GERMANY)}


def dataset_named(name: str) -> Dataset:
    key = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if key not in DATASETS:
        raise DataError(f"There is no data set {quoted(name)}; choose from {', '.join(DATASETS)}.")
    return DATASETS[key]


def load_dataset(name: str) -> pd.DataFrame:
    """A data set of `DATASETS`, by the start of each step on its own clock.

    Its files are looked for in the folder that `STORAGEGYM_DATA` names, then in the cache, and
    are otherwise fetched. The values are always the pinned ones.

    Raises:
        DatasetError: A file is damaged, or missing and out of reach.
    """
    dataset = dataset_named(name)
    path = _table_path(dataset)
    if (table := _cached_table(dataset, path)) is not None:
        return table
    with contextlib.ExitStack() as stack:
        # Workers that start together fetch once. Files at hand need no cache that can be written.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.parent / ".lock"))
        if (table := _cached_table(dataset, path)) is None:
            table = _read_table(dataset)
            _store(table, path)
    return table


def state_of(dataset: Dataset) -> str:
    """Whether the data set is at hand, in a few words. Nothing is fetched."""
    own = own_files(dataset)
    if _cached_table(dataset, _table_path(dataset)) is None:
        paths = {name: own.get(name, cache_folder(dataset) / name) for name in dataset.files}
        lacking = [name for name, path in paths.items() if not dataset.files[name].is_at(path)]
        if damaged := [name for name in lacking if os.path.isfile(paths[name])]:  # noqa: PTH113
            return f"damaged: {damaged[0]}"
        if len(lacking) == len(paths):
            return "not fetched"
        if lacking:
            return f"{len(lacking)} of {len(paths)} files missing"
    return f"in {FOLDER_VARIABLE}" if len(own) == len(dataset.files) else "cached"


def _table_path(dataset: Dataset) -> Path:
    """Named after the user's own files, so that a change to one of them never goes unchecked."""
    key = hashlib.sha256(dataset.sha256.encode())
    for name, path in own_files(dataset).items():
        try:
            key.update(f"{name} {digest_of_bytes(path)}".encode())
        except OSError as error:
            raise DatasetError(f"Cannot read {path}: {error.strerror}.") from error
    return cache_folder(dataset) / f"table-{key.hexdigest()[:16]}.parquet"


def _cached_table(dataset: Dataset, path: Path) -> pd.DataFrame | None:
    try:
        table = pd.read_parquet(path)
        return table if digest_of_values(table) == dataset.sha256 else None
    except (OSError, ValueError, TypeError, KeyError, NotImplementedError):
        return None


def _read_table(dataset: Dataset) -> pd.DataFrame:
    table = dataset.read(checked_files(dataset))
    times = pd.DatetimeIndex(table.index, name="time").as_unit("us")
    table = table.set_axis(times[np.arange(len(times))])  # without a frequency, as from the cache
    if digest_of_values(table) != dataset.sha256:
        raise DatasetError(
            f"The files of the data set {dataset.name} are intact, but do not read as the pinned "
            "values. Please report this, with your versions of pandas and tzdata."
        )
    return table


def _store(table: pd.DataFrame, path: Path) -> None:
    content = io.BytesIO()
    table.to_parquet(content)
    try:
        write_atomically(path, content.getvalue())
    except DataError as error:
        cure = "Set STORAGEGYM_CACHE to a folder that you can write to."
        warnings.warn(f"The data set is not cached. {error} {cure}", DataWarning, stacklevel=3)
