"""Tables in HTML or in Excel's XML of 2003, which portals hand out under the name .xls."""

import re
from html.parser import HTMLParser

from pvemu.inputs.tabular.layout import MOST_COLUMNS


def is_markup(content: bytes) -> bool:
    head = content[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"<") and bool(re.search(rb"(?i)<(html|table|(ss:)?workbook)\b", head))


def markup_sheets(text: str) -> dict[str, list[list[str]]]:
    """The rows of each table, by its sheet's name or else its number."""
    parser = _Tables()
    parser.feed(text)
    return parser.sheets


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.sheets: dict[str, list[list[str]]] = {}
        self._rows: list[list[str]] = []
        self._name = ""
        self._open: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.removeprefix("ss:"), {key: value or "" for key, value in attrs}
        if tag == "worksheet":
            self._name = given.get("ss:name", "")
        elif tag == "table":
            self._rows = self.sheets[self._name or str(len(self.sheets) + 1)] = []
            self._open = None
        elif tag in ("tr", "row"):
            self._rows.append([])
            self._open = None
        elif tag in ("td", "th", "cell") and self._rows and len(self._rows[-1]) < MOST_COLUMNS:
            row = self._rows[-1]
            row += [""] * (_count(given, "ss:index") - 1 - len(row))
            self._open = len(row)
            row += [""] * max(_count(given, "colspan"), _count(given, "ss:mergeacross") + 1)
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell", "tr", "row", "table"):
            self._open = None

    def handle_data(self, data: str) -> None:
        if self._open is not None:
            self._rows[-1][self._open] += data


def _count(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "")
    return int(text) if re.fullmatch(r"[0-9]{1,3}", text) else 0
