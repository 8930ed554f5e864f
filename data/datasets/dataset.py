"""What is known of a data set before it is fetched."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import DataError


class DatasetError(DataError):
    """A data set that is missing, damaged or out of reach. The message says how to supply it."""


@dataclass(frozen=True)
class SourceFile:
    """A file as it is published.

    Attributes:
        origin: Its address, or in words where it is to be had.
        sha256: Of its bytes, or with `values` of what that reads from it.
        values: Reads a file whose bytes may differ between copies.
    """

    origin: str
    sha256: str
    values: Callable[[Path], pd.DataFrame] | None = None

    def is_at(self, path: Path) -> bool:
        """Whether that is an intact copy."""
        try:
            if self.values is None:
                return digest_of_bytes(path) == self.sha256
            return digest_of_values(self.values(path)) == self.sha256
        except (DataError, OSError):
            return False


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """A public data set. `load_dataset(name)` gives its table.

    Attributes:
        name: Also that of its folder in `STORAGEGYM_DATA`.
        content: What it holds, in a line.
        credit: Whom to name when you publish results.
        terms: What is known of its licence.
        size_mb: Of the download.
        files: By name.
        sha256: Of the table's times, names and values.
        read: Makes the table from the path of each file.
        fetch: Writes a file to a path, where that takes more than a plain download.
    """

    name: str
    content: str
    credit: str
    terms: str
    size_mb: float
    files: Mapping[str, SourceFile]
    sha256: str
    read: Callable[[Mapping[str, Path]], pd.DataFrame]
    fetch: Callable[[Path], None] | None = None


def digest_of_bytes(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest_of_values(table: pd.DataFrame) -> str:
    """Values count in millionths, as their last digits differ between parsers."""
    hashed = hashlib.sha256(",".join(table.columns).encode())
    seconds = pd.DatetimeIndex(table.index).tz_convert(None).to_numpy("datetime64[s]")
    hashed.update(seconds.astype("<i8").tobytes())
    for _, column in table.items():
        values = np.nan_to_num(column.to_numpy(np.float64), nan=-1e12)
        hashed.update(np.rint(values * 1e6 + 0.1234567).astype("<i8").tobytes())  # no tie at a half
    return hashed.hexdigest()
