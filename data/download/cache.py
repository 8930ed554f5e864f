"""The price service's replies on disk, one file for each request that was worth keeping."""

import hashlib
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from ..errors import DataError, DataWarning
from ..files import read_bytes, write_atomically
from ..limits import MAX_REPLY_BYTES
from ..period import Period

_FOLDER_VARIABLE = "STORAGEGYM_CACHE"
# Part of the folder's name, so that releases with different formats never read each other's.
_FORMAT_VERSION = 1


def cached_replies(address: str, zone: str, period: Period) -> Iterator[tuple[bytes, float]]:
    """The stored replies whose names cover the period, within one year, with their age in days."""
    for file in sorted(_folder(address).glob(f"{zone}_{period.first_day.year}-*.json")):
        try:
            stored = Period.parse(file.stem.removeprefix(f"{zone}_").replace("_", ":"))
            if stored.first_day <= period.first_day and period.last_day <= stored.last_day:
                yield (
                    read_bytes(file, MAX_REPLY_BYTES),
                    (time.time() - file.stat().st_mtime) / 86_400,
                )
        except (DataError, OSError):
            continue


def store_reply(address: str, zone: str, period: Period, reply: bytes) -> None:
    """Keep a reply. A cache that cannot be written does not spoil the download."""
    file = _folder(address) / f"{zone}_{period.first_day}_{period.last_day}.json"
    try:
        write_atomically(file, reply)
    except DataError as error:
        cure = f"Set {_FOLDER_VARIABLE} to a folder that you can write to."
        warnings.warn(f"The prices are not cached. {error} {cure}", DataWarning, stacklevel=2)


def cache_root() -> Path:
    root = os.environ.get(_FOLDER_VARIABLE) or platformdirs.user_cache_dir("storagegym")
    return Path(root).expanduser()


def _folder(address: str) -> Path:
    # A stand-in service's prices must never pass for those of the real one.
    service = hashlib.sha256(address.encode(errors="replace")).hexdigest()[:12]
    return cache_root() / f"prices-v{_FORMAT_VERSION}" / service
