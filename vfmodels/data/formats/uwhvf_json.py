"""UWHVF's JSON: data → patient → R or L → tests, with left eyes mirrored."""

from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any

from vfmodels.data.formats.format import Format, is_document
from vfmodels.data.report import Report
from vfmodels.data.tables.documents import parse_json
from vfmodels.data.tables.inputs import Document, Inputs
from vfmodels.data.tables.sheets import from_rows
from vfmodels.data.tables.table import Table, table_of_tests
from vfmodels.data.tables.text import clean
from vfmodels.geometry import field

_NAMES = ["id", "side", "age", *(f"hvf {point}" for point in range(1, 55))]
_UNTESTED = (100.0, None, "100", "100.0")
_ROWS, _COLUMNS = 8, 9
#: Where points 1 to 54 lie in the 8 × 9 `hvf`, which starts at (−27, 21).
_CELLS = [(21 - y) // 6 * _COLUMNS + (x + 27) // 6 for x, y in field.POINTS.tolist()]
_points_of = itemgetter(*_CELLS)
_padding_of = itemgetter(*set(range(_ROWS * _COLUMNS)).difference(_CELLS))


def _read(documents: list[Document], inputs: Inputs) -> Iterator[Table]:
    report = inputs.report
    for name in (document.name for document in documents):
        with report.each_file(name):
            content = parse_json(name, inputs, _without_spares)
            patients = content.get("data") if isinstance(content, dict) else None
            if not isinstance(patients, dict) or not patients:
                report.pass_over(name, "it is JSON without UWHVF's `data`, which holds the patients")
            elif tests := list(_tests(patients, name, report)):
                sheet = from_rows(name, [_NAMES, *(row for _, row in tests)], report)
                yield table_of_tests(sheet, [where for where, _ in tests], inputs.options, report)
            else:
                report.refuse("there is no readable test under `data`.", name)


def _tests(patients: dict[str, Any], name: str, report: Report) -> Iterator[tuple[str, list[Any]]]:
    """Where each test stands, and its row."""
    for patient, eyes in patients.items():
        whose = f"{name}, patient {clean(patient)[:30]}"
        sides = [side for side in eyes if side in ("r", "l")] if isinstance(eyes, dict) else []
        if not sides or not all(isinstance(eyes[side], list) for side in sides):
            report.problem("expected a list of tests under R or L.", whose)
            continue
        for side in sides:
            for number, test in enumerate(eyes[side], 1):
                where = f"{whose}, eye {side.upper()}, test {number}"
                if isinstance(test, dict) and isinstance(test.get("hvf"), tuple):
                    yield where, [patient, side.upper(), _plain(test.get("age")), *test["hvf"]]
                else:
                    expected = "`hvf`, a right eye's 54 points in 8 × 9 padded with 100, or `hvf_seq`"
                    report.problem(f"expected {expected}.", where)


def _without_spares(members: dict[str, Any]) -> dict[str, Any]:
    """Reduce a test to its age and 54 points."""
    record = {key.strip().lower(): value for key, value in members.items()}
    if "hvf" in record or "hvf_seq" in record:
        return {"age": record.get("age"), "hvf": _points(record)}
    # The keys of `data` are ids, which keep their case.
    is_patients = "data" not in record and all(isinstance(value, dict) for value in record.values())
    return members if is_patients else record


def _points(test: dict[str, Any]) -> tuple[Any, ...] | None:
    grid, points = test.get("hvf"), test.get("hvf_seq")
    if grid is not None:
        shape = isinstance(grid, list) and [isinstance(row, list) and len(row) for row in grid]
        if shape != [_COLUMNS] * _ROWS:
            return None
        cells = list(chain.from_iterable(grid))
        if not all(map(_UNTESTED.__contains__, _padding_of(cells))):
            return None
        points = list(_points_of(cells))
    if not isinstance(points, list) or len(points) != len(_CELLS):
        return None
    if set(map(type, points)) <= {int, float} and 100.0 not in points:
        return tuple(points)
    return tuple(None if value in _UNTESTED else _plain(value) for value in points)


def _plain(value: Any) -> Any:
    return type(value).__name__ if isinstance(value, list | dict | bool) else value


FORMAT = Format(
    "UWHVF JSON", "fields", is_document("json"), _read, columns={"points": "hvf"}, left_eyes="mirrored"
)
