"""What a sheet's XML says beyond its values, and python-calamine does not tell.

That is the units in number formats, error values, formulas that were never calculated, hidden
rows and columns, struck-out rows, merged ranges, and how far the cells reach. The last must be
known before the values are read, for the reader keeps the whole rectangle in memory.
"""

import html
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

from ecnlp.errors import InputError
from ecnlp.plant.tables.reading.cells import SHORT_CLOCK
from ecnlp.plant.tables.units import unit_of

_TAG = rb"<(?:\w+:)?"
_Q = rb"""["']"""
_FILLED = re.compile(rb" r=%s([A-Z]+)(\d+)%s[^<>/]*>(?!</)" % (_Q, _Q))
_CELL = re.compile(_TAG + rb"c( [^<>]*)?(?<!/)>((?:[^<]|<(?!/?(?:\w+:)?c[ >/]))*+)")
_ATTRIBUTE = re.compile(rb"(\w+)=%s([^\"']*)" % _Q)
_FORMULA, _VALUE = (re.compile(_TAG + tag + rb"(?: [^<>]*)?/?>([^<]*)") for tag in (b"f", b"v"))
_SUSPECT = re.compile(rb"[<:]f[ >/]| t=%se%s" % (_Q, _Q))
_HIDDEN = re.compile(rb"row ([^<>]*\b(?:hidden=%s[1t]|ht=%s0%s)[^<>]*)>" % (_Q, _Q, _Q))
_COLUMNS = re.compile(_TAG + rb"col ([^<>]*)>")
_MERGE = re.compile(rb"mergeCell ref=%s([A-Z]+)(\d+):([A-Z]+)(\d+)" % _Q)


@dataclass
class Metadata:
    """What one sheet has besides its values. Rows count from 1, and columns from 0."""

    cells: int = 0
    height: int = 0
    width: int = 0
    texts: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    units: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)  # first and last
    struck_rows: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(
        default_factory=list
    )  # top, bottom, left, right


class Book:
    """A workbook's archive, with the paths of its sheets and what its styles show."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        main = next(path for kind, path in self._links("").values() if kind == "officeDocument")
        links = self._links(main)
        book = self._xml(main)
        self.paths = {
            sheet.attrib["name"]: links[value][1]
            for sheet in book.findall(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # Libraries that write formulas set this, and store 0 or nothing as their values.
        self._fresh = any(
            c.get("fullCalcOnLoad") in ("1", "true") for c in book.findall("{*}calcPr")
        )
        styles = [self._xml(path) for kind, path in links.values() if kind == "styles"]
        self._units = _units_of_styles(styles[0]) if styles else {}
        self._struck = _struck_styles(styles[0]) if styles else set()

    def _xml(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self._xml(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def metadata(self, sheet: str) -> Metadata:
        """Go through one sheet's XML."""
        metadata = Metadata()
        for block in self._blocks(self.paths[sheet]):
            if filled := _FILLED.findall(block):
                letters, numbers = (set(part) for part in zip(*filled, strict=True))
                metadata.cells += len(filled)
                metadata.width = max(metadata.width, *(_column(each) + 1 for each in letters))
                metadata.height = max(metadata.height, *map(int, numbers))
            if self._units or self._struck or _SUSPECT.search(block):
                for attributes, content in _CELL.findall(block):
                    self._mark(metadata, dict(_ATTRIBUTE.findall(attributes)), content)
            for attributes in _HIDDEN.findall(block):
                metadata.hidden_rows.add(int(dict(_ATTRIBUTE.findall(attributes)).get(b"r", 0)))
            for attributes in _COLUMNS.findall(block):
                own = dict(_ATTRIBUTE.findall(attributes))
                if own.get(b"hidden") in (b"1", b"true") or own.get(b"width") == b"0":
                    metadata.hidden_columns.append((int(own[b"min"]) - 1, int(own[b"max"]) - 1))
            for left, top, right, bottom in _MERGE.findall(block):
                metadata.merged.append((int(top), int(bottom), _column(left), _column(right)))
        return metadata

    def _blocks(self, path: str) -> Iterator[bytes]:
        """Yield pieces that end where a row does."""
        with self._archive.open(path) as part:
            rest = b""
            while block := part.read(max(1 << 20, len(rest))):
                whole, end, rest = (rest + block).rpartition(b"row>")
                yield whole + end
            yield rest

    def _mark(self, metadata: Metadata, attributes: dict[bytes, bytes], content: bytes) -> None:
        formula = _FORMULA.search(content)
        found = _VALUE.search(content)
        value = found[1].strip() if found else b""
        kind = attributes.get(b"t", b"n")
        text = b""
        if formula and ((self._fresh and value in (b"", b"0")) or (not value and kind != b"str")):
            text = b"=" + formula[1][:30] + b", a formula never calculated"
        elif kind == b"e":
            text = value or b"#ERROR"
        unit = self._units.get(attributes.get(b"s", b"0")) if kind == b"n" and value else None
        if attributes.get(b"s") in self._struck and content:
            metadata.struck_rows.update(map(int, re.findall(rb"\d+", attributes.get(b"r", b""))))
        if text or unit:
            if not (place := re.fullmatch(rb"([A-Z]+)(\d+)", attributes.get(b"r", b""))):
                raise InputError("its cells state no places; open it in a spreadsheet and save it")
            row = (metadata.texts if text else metadata.units)[int(place[2])]
            row[_column(place[1])] = html.unescape(text.decode(errors="replace")) or str(unit)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _struck_styles(styles: ElementTree.Element) -> set[bytes]:
    """Return the styles whose font is struck through."""
    fonts = {
        str(index)
        for index, font in enumerate(styles.findall("{*}fonts/{*}font"))
        if any(mark.get("val") not in ("0", "false") for mark in font.findall("{*}strike"))
    }
    cell_styles = enumerate(styles.findall("{*}cellXfs/{*}xf"))
    return {b"%d" % index for index, style in cell_styles if style.get("fontId") in fonts}


def _units_of_styles(styles: ElementTree.Element) -> dict[bytes, str]:
    """Return the unit that each style shows beside a number, if it is one that we know."""
    codes = {"9": "%", "10": "%", "20": "h:mm", "18": "h:mm"}
    for form in styles.findall("{*}numFmts/{*}numFmt"):
        codes[form.get("numFmtId", "")] = form.get("formatCode", "")
    units = {}
    for index, style in enumerate(styles.findall("{*}cellXfs/{*}xf")):
        # Colours and locales go. The elapsed [h] stays, as it says that the first part is hours.
        whole = codes.get(style.get("numFmtId", ""), "")
        code = re.sub(r"\[(?!h+\])[^\]]*\]|[_*].", "", whole, flags=re.I).split(";")[0]
        literal = r'"([^"]*)"|\\(.)|(/)'
        shown = "".join("".join(parts) for parts in re.findall(literal, code)).strip()
        if "%" in re.sub(literal, "", code):
            units[b"%d" % index] = "%"
        elif re.fullmatch(r"h+:mm( AM/PM)?", code, re.I):  # typed as 8:00, which may mean minutes
            units[b"%d" % index] = SHORT_CLOCK
        elif shown.strip("-%") and unit_of(shown):
            units[b"%d" % index] = shown
    return units
