"""What a file holds that the table does not show: numbers not read, and cells that mislead."""

from collections.abc import Iterator, Mapping, Sequence

from ecnlp.errors import quoted
from ecnlp.plant.tables.reading.body import Body, Row
from ecnlp.plant.tables.reading.cells import rough_value
from ecnlp.plant.tables.reading.header import Header, texts_of
from ecnlp.plant.tables.reading.headings import ColumnHeading
from ecnlp.plant.tables.reading.metadata import Metadata
from ecnlp.plant.tables.reading.vocabulary import IGNORE, Vocabulary


def _is_number(cell: str | float) -> bool:
    return abs(rough_value(cell)) >= 0


def unread_columns(
    top: Sequence[Row],
    header: Header,
    headings: Mapping[str, ColumnHeading],
    vocabulary: Vocabulary,
) -> tuple[str, ...]:
    """Return the headings of the columns that hold numbers near the top, and are not used."""
    used = {heading.place for heading in headings.values()}
    return tuple(
        text
        for place, text in enumerate(header.texts)
        if text and place not in used and vocabulary.meaning(text).name != IGNORE
        if any(place < len(row) and _is_number(row[place]) for row in top[header.after :])
    )


def unread_above(rows: Sequence[Row], demand: ColumnHeading | None) -> Iterator[str]:
    """Name each number with a label that stands above the table, but for the demand."""
    for number, row in enumerate(rows, 1):
        cells = [text for text in texts_of(row) if text]
        if len(cells) == 1:  # as in "Shifts per day: 2"
            cells = [text.strip() for text in cells[0].replace("=", ":").split(":", 1)]
        is_demand = demand is not None and demand.text.strip() in cells
        if len(cells) > 1 and not _is_number(cells[0]) and _is_number(cells[1]) and not is_demand:
            yield f"row {number}, {quoted(cells[0])}, stands above the table and is not used"


def misleading_cells(
    sheet: Metadata, headings: Mapping[str, ColumnHeading], body: Body
) -> Iterator[str]:
    """Name the hidden columns that are used, and powers that are merged over several machines."""
    for name, heading in headings.items():
        if any(first <= heading.place <= last for first, last in sheet.hidden_columns):
            yield f"column {quoted(heading.text)} is hidden, but is read like any other"
        if "power" not in name:
            continue
        for top, bottom, left, right in sheet.merged:
            if left <= heading.place <= right and top < bottom and top >= body.numbers[0]:
                yield (
                    f"rows {top} to {bottom} of column {quoted(heading.text)} are merged, so each "
                    "is taken to draw that whole power; if they share a meter, give each its part"
                )
