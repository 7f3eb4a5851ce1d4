"""Run the lessons, and store their outputs. A widget is stored as the picture that it shows."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

WIDGET = "application/vnd.jupyter.widget-view+json"
STATE = "application/vnd.jupyter.widget-state+json"

for path in sorted(Path(__file__).with_name("lessons").glob("*.ipynb")):
    lesson = nbformat.read(path, as_version=4)
    NotebookClient(lesson, record_timing=False).execute()
    widgets = lesson.metadata.pop("widgets", {STATE: {"state": {}}})[STATE]["state"]
    pictures = [each for widget in widgets.values() for each in widget["state"].get("outputs", [])]
    for cell in lesson.cells:
        if any(WIDGET in output.get("data", {}) for output in cell.get("outputs", [])):
            cell.outputs = nbformat.from_dict(pictures)
    nbformat.write(lesson, path)
