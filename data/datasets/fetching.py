"""Finds a data set's files: in the user's folder, then in the cache, then at the publisher."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..download.cache import cache_root
from ..errors import DataError, printable
from .dataset import Dataset, DatasetError

FOLDER_VARIABLE = "STORAGEGYM_DATA"
MIRROR_VARIABLE = "STORAGEGYM_DATA_MIRROR"
# Part of the folder's name, so that releases with different formats never read each other's.
_FORMAT_VERSION = 1
_TIMEOUT_S = 20  # to connect, and between two chunks
# Ten times the largest file that is fetched by its address.
_MAX_FILE_BYTES = 30 * 1024**2


def cache_folder(dataset: Dataset) -> Path:
    return cache_root() / f"datasets-v{_FORMAT_VERSION}" / dataset.name


def own_folder(dataset: Dataset) -> Path | None:
    """Where the user keeps the data set's files. Nothing is ever written there."""
    root = os.environ.get(FOLDER_VARIABLE, "").strip()
    return Path(os.path.expanduser(root)) / dataset.name if root else None  # noqa: PTH111 (never raises)


def own_files(dataset: Dataset) -> dict[str, Path]:
    """Those of the data set's files that the user has supplied, intact or not."""
    folder = own_folder(dataset)
    paths = {name: folder / name for name in dataset.files} if folder else {}
    return {name: path for name, path in paths.items() if os.path.isfile(path)}  # noqa: PTH113


def checked_files(dataset: Dataset) -> dict[str, Path]:
    """The path of an intact copy of each file. Those that are not at hand are fetched."""
    own = own_files(dataset)
    for name, path in own.items():
        if not dataset.files[name].is_at(path):
            raise DatasetError(
                f"{path} is damaged, or is not the published file: its SHA-256 is not the pinned "
                f"one. Put a fresh copy there, from {dataset.files[name].origin}, or remove it to "
                "have it fetched."
            )
    cached = {name: cache_folder(dataset) / name for name in dataset.files if name not in own}
    if missing := [name for name, path in cached.items() if not dataset.files[name].is_at(path)]:
        _fetch(dataset, missing)
    return own | cached


def _fetch(dataset: Dataset, names: list[str]) -> None:
    # Late, so that work with data at hand starts without them.
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    if (folder := own_folder(dataset)) and not os.path.isdir(folder):  # noqa: PTH112 (never raises)
        console.print(f"{FOLDER_VARIABLE} is set, but there is no folder {folder}.")
    console.print(
        f"Fetching the data set {dataset.name} ({dataset.size_mb:g} MB). "
        f"Credit: {dataset.credit}. Terms: {dataset.terms}."
    )
    # A way of its own to fetch also shows its own progress.
    is_silent = dataset.fetch is not None or not (console.is_terminal or console.is_jupyter)
    for done, name in enumerate(track(names, dataset.name, console=console, disable=is_silent)):
        try:
            _fetch_file(dataset, name)
        except (DataError, OSError) as error:
            raise DatasetError(_how_to_supply(dataset, names[done:], error)) from error


def _fetch_file(dataset: Dataset, name: str) -> None:
    import pooch

    file, path = dataset.files[name], cache_folder(dataset) / name
    mirror = os.environ.get(MIRROR_VARIABLE, "").strip().rstrip("/")
    address = f"{mirror}/{dataset.name}/{name}" if mirror else file.origin

    def download(url: str, draft: str, _pooch: object) -> None:
        """pooch moves the draft into place only if this returns."""
        Path(draft).unlink()  # pooch makes it private, and a cache may be shared
        if dataset.fetch is None:
            _download(url, Path(draft))
        else:
            dataset.fetch(Path(draft))
        if not file.is_at(Path(draft)):
            raise DataError("what arrived is not the pinned file, by its SHA-256")

    # Under another name, so that a file which was put here by hand stays until there is a better.
    fetched = path.with_name(f"{name}.new")
    fetched.unlink(missing_ok=True)
    with _quiet(pooch.get_logger()):
        known_hash = file.sha256 if file.values is None else None
        pooch.retrieve(address, known_hash, fetched.name, path.parent, downloader=download)
    fetched.replace(path)


def _download(address: str, draft: Path) -> None:
    """pooch's own downloader would take a reply of any size."""
    import httpx

    try:
        with (
            httpx.stream("GET", address, timeout=_TIMEOUT_S, follow_redirects=True) as response,
            draft.open("wb") as stream,
        ):
            if not response.is_success:
                raise DataError(f"{address} answers with HTTP {response.status_code}")
            for chunk in response.iter_bytes():
                stream.write(chunk)
                if stream.tell() > _MAX_FILE_BYTES:
                    raise DataError(f"the reply is above the limit of {_MAX_FILE_BYTES >> 20} MB")
    except httpx.UnsupportedProtocol as error:
        raise DataError(f"{address} is no web address; check {MIRROR_VARIABLE}") from error
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise DataError(f"{address} is out of reach ({error})") from error


@contextmanager
def _quiet(log: logging.Logger) -> Iterator[None]:
    """pooch would print a few lines for each file."""

    def is_a_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    log.addFilter(is_a_warning)
    try:
        yield
    finally:
        log.removeFilter(is_a_warning)


def _how_to_supply(dataset: Dataset, missing: list[str], error: Exception) -> str:
    name, folder = missing[0], own_folder(dataset)
    cached, damage = cache_folder(dataset) / name, ""
    if os.path.isfile(cached):  # noqa: PTH113 (never raises)
        damage = f"{cached} is damaged, or is not the published file. "
    place = f"{cached}, or in {dataset.name}/ of a folder named in "
    place = str(folder / name) if folder else place + FOLDER_VARIABLE
    others = ""
    if len(missing) > 1:
        others = (
            f" {len(missing)} files are missing in all; "
            f"`storagegym datasets {dataset.name} --files` lists their addresses."
        )
    return (
        f"{damage}Cannot fetch {name} of the data set {dataset.name}: "
        f"{printable(str(error)).rstrip('.')}. Try again, or get it by hand from "
        f"{dataset.files[name].origin} and put it at {place}.{others}"
    )
