"""The manual's example of a new format is all that one takes: its module, and its line in the list."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.data import writers
from vfmodels.data import formats, read_thickness
from vfmodels.data.formats import format as format_module
from vfmodels.data.formats.format import Format, is_document
from vfmodels.data.readers.any_kind import read_any
from vfmodels.data.tables.documents import parse_xml
from vfmodels.data.tables.sheets import from_rows
from vfmodels.data.tables.table import table_of_tests
from vfmodels.errors import DataError

MANUAL = Path(__file__).parents[3] / "docs/input-files.md"


@pytest.fixture
def register():
    before = list(formats.FORMATS)
    yield lambda new: formats.FORMATS.insert(0, new)
    formats.FORMATS[:] = before


def test_every_module_is_listed():
    modules = {path.stem for path in Path(format_module.__file__).parent.glob("[a-z]*.py")}
    assert modules - {"format", "recognise", "devices"} == set(formats._MODULES)


def test_the_manuals_perimeter(tmp_path, register):
    lines = ["ACME 1"]
    for visit, date in enumerate(writers.DATES):
        points = (f"{x};{y};{writers.reading(visit, right, y)}" for x, y, right in writers.as_tested("OS"))
        lines.append(f"007;L;{date};III;{';'.join(points)}")
    (path := tmp_path / "export.txt").write_text("\n".join(lines))
    with pytest.raises(DataError):
        read_any(path)
    exec(re.search(r"(?s)## Adding a format.*?```py\n(.*?)```", MANUAL.read_text("utf-8"))[1], module := {})
    register(module["FORMAT"])
    data = read_any(path)
    np.testing.assert_array_equal(data["sensitivity"], writers.EXPECTED)
    np.testing.assert_allclose(data["time"], writers.YEARS)
    assert (data.encoding["layout"], set(data["eye"].values)) == ("Acme", {"007_OS"})


def test_a_scanner_that_writes_xml(tmp_path, register):
    frame = writers.thickness_frame()

    def read(documents, inputs):
        for document in documents:
            zones = [zone.text.split() for zone in parse_xml(document.name, inputs)]
            sheet = from_rows(document.name, [list(frame), *zones], inputs.report)
            yield table_of_tests(sheet, [document.name] * len(zones), inputs.options, inputs.report)

    zones = "".join(f"<zone>{' '.join(map(str, row))}</zone>" for row in frame.to_numpy())
    (tmp_path / "scans.xml").write_text(f"<scans>{zones}</scans>")
    register(Format("Scanner", "thickness", is_document("xml", "<scans"), read))
    assert read_any(tmp_path).identical(read_thickness(frame))
