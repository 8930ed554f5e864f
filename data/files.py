"""Bytes and text in and out of files."""

import codecs
import contextlib
import functools
import os
import re
import secrets
import stat
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import DataError, quoted
from .limits import MAX_SETTINGS_BYTES

FilePath = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_STRAY_WORD = re.compile("(?:[\udc80-\udc9f\udca1-\udcff][@-~]?){6}")
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_bytes(path: FilePath, max_bytes: int) -> bytes:
    """The content of a file or pipe of at most `max_bytes`."""
    too_large = DataError(
        f"{path} is larger than the limit of {max_bytes // 1024**2:,} MB. "
        "Check that it is the right file, or split it."
    )
    try:
        file = Path(path).expanduser()
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise DataError(f"{path} is a folder. Name a file in it.")
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise DataError(f"{path} is a device. Name a file.")
        if status.st_size > max_bytes:
            raise too_large
        with file.open("rb") as stream:
            content = stream.read() if stat.S_ISREG(status.st_mode) else stream.read(max_bytes + 1)
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(f"Cannot read {path}: {_cause(error)}.") from error
    if len(content) > max_bytes:
        raise too_large
    return content


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with `\\n` line ends from UTF-8, UTF-16, UTF-32 or Windows-1252 bytes."""
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise DataError(
                f"The text is not valid {encoding.removesuffix('-sig').upper()}: it is damaged, "
                "cut short or in another encoding. Save it again as UTF-8."
            ) from error
        # Byte by byte, as a UTF-8 file may have been edited in a Windows program.
        text = _STRAY_BYTES.sub(_as_western, content.decode(errors="surrogateescape"))
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text or _CONTROL_CHARACTER.search(text, 0, 4096):
        raise DataError(
            "This is binary data, or text with NUL or control characters. Save it as text in UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def is_in_another_script(content: bytes) -> bool:
    """Whether `decode` would garble whole words, as those of Shift JIS or Windows-1251 text."""
    head = content[:4096]
    if _CONTROL_CHARACTER.search(head.decode("latin-1")) or head.startswith(b"%PDF"):
        return False
    return _STRAY_WORD.search(head.decode(errors="surrogateescape")) is not None


def read_text(path: FilePath) -> str:
    """The text of a settings file, in whichever common encoding it was saved."""
    content = read_bytes(path, MAX_SETTINGS_BYTES)
    try:
        return decode(content)
    except DataError as error:
        raise DataError(f"{path}: {error}") from error


def read_toml(path: FilePath) -> dict[str, Any]:
    """A settings file's tables."""
    text = read_text(path)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        # Text that was copied from a web page is often spaced with no-break spaces.
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is not valid TOML: {error}. Numbers take a decimal point, text and periods "
            "take straight quotes, and a Windows path takes single quotes or forward slashes."
        ) from None


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write a whole file or leave the old one as it was. Text is written as UTF-8."""
    payload = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        target = Path(path).expanduser()
        if target.is_dir():
            raise IsADirectoryError("it is a folder, so name a file")
        if target.exists() and not target.is_file():
            target.write_bytes(payload)  # A pipe or device must not be replaced.
        else:
            _replace(target.resolve(), payload)
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(f"Cannot write {path}: {_cause(error)}.") from error


def csv_text(frame: pd.DataFrame) -> str:
    """The columns as CSV, with ISO times and with no text that a spreadsheet would run."""
    columns = [_csv_column(frame.iloc[:, place]) for place in range(frame.shape[1])]
    plain = pd.DataFrame(dict(enumerate(columns)))
    header = [str(_as_inert_text(name)) for name in frame.columns]
    return plain.to_csv(index=False, header=header, lineterminator="\n")


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, wide encodings of Latin text show by where their zero bytes stand.
    head = content[:4096]
    zeros = tuple(head[place::4].count(0) > 0.2 * len(head) for place in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _replace(target: Path, payload: bytes) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise NotADirectoryError(f"{quoted(error.filename)} is a file, not a folder") from error
    # Not tempfile: its files are private to the owner, whatever the umask says.
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    kept_mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    # From its first moment, the draft is no more open than the file that it replaces.
    opener = functools.partial(os.open, mode=0o666 if kept_mode is None else kept_mode & 0o600)
    try:
        with open(draft, "xb", opener=opener) as stream:
            stream.write(payload)
            stream.flush()
            os.fsync(stream.fileno())
        if kept_mode is not None:
            draft.chmod(kept_mode)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _csv_column(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if pd.api.types.is_datetime64_any_dtype(column):
        return column.map(pd.Timestamp.isoformat, na_action="ignore")
    if pd.api.types.is_numeric_dtype(column):
        return column
    return pd.Series([_as_inert_text(cell) for cell in column], dtype=object)


def _as_inert_text(cell: object) -> object:
    if isinstance(cell, pd.Timestamp):
        return cell.isoformat()
    if isinstance(cell, str) and _FORMULA_START.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
