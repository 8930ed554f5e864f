"""Zip and gzip archives, unpacked only as far as the limits allow."""

import contextlib
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from ...errors import DataError, quoted
from ...limits import MAX_ARCHIVE_FILES

ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
GZIP_START = b"\x1f\x8b"

_SYSTEM_FILE = re.compile(r"(^|/)(__MACOSX/|(\.|~\$)[^/]*$|Thumbs\.db$)")
_CHUNK_BYTES = 1 << 22
_HIGHEST_DEFLATE_RATIO = 1_032
_DAMAGE = (zipfile.BadZipFile, zlib.error, IndexError, OSError, EOFError, RuntimeError, ValueError)


@dataclass
class Allowance:
    """The bytes and files that one file may unpack to, over all archives within it."""

    limit_bytes: int
    used_bytes: int = 0
    files: int = 0

    def spend(self, size_bytes: int, files: int = 0) -> None:
        self.used_bytes += size_bytes
        self.files += files
        if self.used_bytes > self.limit_bytes:
            raise DataError(
                f"The file unpacks to {self.used_bytes / 1024**2:,.0f} MB or more, above the limit "
                f"of {self.limit_bytes // 1024**2:,} MB for one of its size. Unpack it or save it "
                "as CSV, and keep only the times and values."
            )
        if self.files > MAX_ARCHIVE_FILES:
            raise DataError(
                f"The archive holds {self.files:,} files, above the limit of "
                f"{MAX_ARCHIVE_FILES:,}. Split it."
            )


@contextlib.contextmanager
def opened_zip(content: bytes) -> Iterator[zipfile.ZipFile]:
    """An archive whose files cannot unpack to more than they declare."""
    with _reporting_damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise DataError(f"{quoted(member.filename)} needs a password. Unpack it first.")
            # zipfile inflates in bounded pieces, but unpacks other methods all at once.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise DataError(
                    f"{quoted(member.filename)} is packed by a method that cannot be held to the "
                    "size limit. Unpack it, or make an ordinary zip."
                )
        yield archive


def member_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return b"".join(iter(lambda: stream.read(_CHUNK_BYTES), b""))


def unzipped(content: bytes, allowance: Allowance) -> list[tuple[str, bytes]]:
    """The names and contents of an archive's files, without those that a system added."""
    with opened_zip(content) as archive:
        members = list(filter(_is_content, archive.infolist()))
        if not members:
            raise DataError("The archive is empty. Download it again.")
        allowance.spend(sum(member.file_size for member in members), len(members))
        members.sort(key=lambda m: re.sub(r"\d+", lambda digits: digits[0].zfill(20), m.filename))
        return [(member.filename, member_bytes(archive, member)) for member in members]


def gunzipped(content: bytes, allowance: Allowance) -> bytes:
    """The content of a gzip file."""
    declared = int.from_bytes(content[-4:], "little")
    if allowance.limit_bytes < declared <= _HIGHEST_DEFLATE_RATIO * len(content):
        allowance.spend(declared)
    with _reporting_damage():
        # The declared size may lie, so the content is measured before any of it is kept.
        with gzip.open(io.BytesIO(content)) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                allowance.spend(len(chunk))
        with gzip.open(io.BytesIO(content)) as stream:
            return stream.read()


def _is_content(member: zipfile.ZipInfo) -> bool:
    return not member.is_dir() and not _SYSTEM_FILE.search(member.filename)


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(
            "The archive or workbook is damaged or cut short. Download it or save it again."
        ) from error


def is_workbook(content: bytes) -> bool:
    """Whether a zip archive is an xlsx or ods workbook."""
    with opened_zip(content) as archive:
        names = [name.lower() for name in archive.namelist()]
    if any(name.endswith("workbook.bin") for name in names):
        raise DataError("This is a binary xlsb workbook. Save it as xlsx or CSV.")
    is_ods = "content.xml" in names and "mimetype" in names
    return is_ods or any(name.endswith("workbook.xml") for name in names)
