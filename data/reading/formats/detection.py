"""Telling formats apart by their content."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ...errors import DataError, quoted
from ...files import decode
from ...limits import MAX_ARCHIVE_DEPTH, allowed_unpacked
from ..cells.grid import Grid, check_size
from ..options import ReadOptions
from .archives import GZIP_START, ZIP_STARTS, Allowance, gunzipped, is_workbook, unzipped
from .delimited import delimited_grids
from .html_tables import html_grids
from .json_grids import json_grids
from .nem12 import NEM12_BEGINNING, nem12_grids

_XLS_START = b"\xd0\xcf\x11\xe0"
_XML = re.compile(r"\s*<(?:[?!]|[\w:.-]+(?:\s+[\w:]+\s*=|>\s*<))")
_HTML_TABLE = re.compile(r"<table[\s>]", re.IGNORECASE)
_IS_DATA = re.compile("IntervalBlock|TimeSeries|schemas-microsoft-com:office:spreadsheet")
_JSON = re.compile(r'\s*(?:(?://|```).*\s+)?(?:\{\s*["}]|\[\s*[\[{"\]\d])')
_UNREAD_FORMATS = {
    rb"%PDF": "a PDF document. Export the data as CSV or xlsx",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": (
        "an archive other than zip or gzip. Unpack it"
    ),
}


@dataclass
class Contents:
    """The grids in a file."""

    grids: list[Grid]  # A grid for each sheet, list or packed file.
    form: str = ""  # `workbook`, `archive`, or empty for a text or Parquet file.
    # Why each packed file that gave no grid did not, by its name.
    unread: dict[str, DataError] = field(default_factory=dict)


def contents_of(content: bytes, options: ReadOptions) -> Contents:
    """The grids of a file in any format that is read."""
    allowance = Allowance(allowed_unpacked(len(content)))
    files = list(_unpacked("", content, allowance, MAX_ARCHIVE_DEPTH))
    if [name for name, _ in files] == [""]:
        return _contents(files[0][1], allowance, options)
    contents, cells = Contents([], "archive"), 0
    for name, packed in files:
        try:
            inner = _contents(packed, allowance, options)
        except DataError as error:
            if len(files) == 1 or allowance.used_bytes > allowance.limit_bytes:
                raise DataError(f"{quoted(name)}: {error}") from error
            contents.unread[name] = error
            continue
        if len(files) == 1 and len(inner.grids) > 1:
            return inner
        for grid in inner.grids:
            part = f", {grid.name}" if len(inner.grids) > 1 else ""
            contents.grids.append(replace(grid, name=name + part))
            cells += grid.height * len(grid.columns)
        check_size(cells, 1, stored=allowance.used_bytes // 2)
    return contents


def _unpacked(
    name: str, content: bytes, allowance: Allowance, depth: int
) -> Iterator[tuple[str, bytes]]:
    is_zip = content.startswith(ZIP_STARTS) and not is_workbook(content)
    if not is_zip and not content.startswith(GZIP_START):
        yield name, content
    elif depth == 0:
        raise DataError(f"Archives are nested past the limit of {MAX_ARCHIVE_DEPTH}. Unpack them.")
    else:
        inner = unzipped(content, allowance) if is_zip else [(name, gunzipped(content, allowance))]
        for own_name, own in inner:
            yield from _unpacked(own_name, own, allowance, depth - 1)


def _contents(content: bytes, allowance: Allowance, options: ReadOptions) -> Contents:
    # The libraries for these formats are imported late, as most files need none of them.
    if content.startswith((*ZIP_STARTS, _XLS_START)):
        from .workbook import xls_grids, zipped_workbook_grids

        if content.startswith(_XLS_START):
            return Contents(xls_grids(content), "workbook")
        return Contents(zipped_workbook_grids(content, allowance), "workbook")
    if content.startswith(b"PAR1"):
        from .parquet import parquet_grids

        return Contents(parquet_grids(content, allowance))
    for beginning, verdict in _UNREAD_FORMATS.items():
        if re.match(beginning, content):
            raise DataError(f"This is {verdict}.")
    return Contents(_text_grids(decode(content, options.encoding), options))


def _text_grids(text: str, options: ReadOptions) -> list[Grid]:
    if not text or text.isspace():
        raise DataError("The file is empty. Export it again.")
    if text.lstrip().startswith("<") and _HTML_TABLE.search(text) and not _IS_DATA.search(text):
        return html_grids(text)
    if _XML.match(text):
        from .entsoe import entsoe_grids
        from .green_button import green_button_grids
        from .markup import parse_xml

        root = parse_xml(text)
        is_meter = root.find(".//IntervalBlock") is not None
        return green_button_grids(root) if is_meter else entsoe_grids(root)
    if _JSON.match(text):
        return json_grids(text)
    if NEM12_BEGINNING.match(text[:20_000]):
        return nem12_grids(text)
    return delimited_grids(text, options.decimal)
