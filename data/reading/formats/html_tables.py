"""Tables in HTML, which some publishers offer under the name of an xls file."""

from html.parser import HTMLParser
from itertools import zip_longest

from ...limits import MAX_COLUMNS
from ..cells.grid import Column, Grid, check_size


class _Rows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = [[]]
        self.cells = 0
        self.widest = 1
        self.spans = 0
        self.words: list[str] | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.handle_endtag(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            span = (dict(attrs).get("colspan") or "").strip()[:5]
            self.words, self.spans = [], min(int(span), MAX_COLUMNS) if span.isdecimal() else 1
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table") and self.words is not None:
            self.rows[-1] += [" ".join("".join(self.words).split())] + [""] * (self.spans - 1)
            self.words, self.cells = None, self.cells + 1
            self.widest = max(self.widest, len(self.rows[-1]))
            check_size(len(self.rows), self.widest, stored=self.cells)

    def handle_data(self, data: str) -> None:
        if self.words is not None:
            self.words.append(data)


def html_grids(text: str) -> list[Grid]:
    """The rows of all tables in a page, one beneath the other."""
    parser = _Rows()
    parser.feed(text.replace("<![", "<!"))  # The parser fails on sections that it does not know.
    rows = [row for row in parser.rows if row]
    return [Grid([Column.of_cells(cells) for cells in zip_longest(*rows, fillvalue="")])]
