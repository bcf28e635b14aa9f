"""UWHVF's JSON: data → patient → R or L → tests, with left eyes mirrored."""

from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any

from vfmodels.data.formats.format import Format, is_document
from vfmodels.data.tables.documents import parse_json
from vfmodels.data.tables.inputs import Document, Inputs
from vfmodels.data.tables.sheets import from_rows
from vfmodels.data.tables.table import Table, table_of_tests
from vfmodels.data.tables.text import clean
from vfmodels.geometry import field

_UNTESTED = (100.0, None, "100", "100.0")
_ROWS, _COLUMNS = 8, 9
#: Where points 1 to 54 lie in the 8 × 9 `hvf`, which starts at (−27, 21).
_CELLS = [(21 - y) // 6 * _COLUMNS + (x + 27) // 6 for x, y in field.POINTS.tolist()]
_points_of = itemgetter(*_CELLS)
_padding_of = itemgetter(*set(range(_ROWS * _COLUMNS)).difference(_CELLS))


def _read(documents: list[Document], inputs: Inputs) -> Iterator[Table]:
    for document in documents:
        with inputs.report.each_file(document.name):
            content = parse_json(document.name, inputs, _without_spares)
            patients = content.get("data") if isinstance(content, dict) else None
            if isinstance(patients, dict) and patients:
                yield _wide_table(patients, document.name, inputs)
            else:
                inputs.pass_over(document.name, "it is JSON without UWHVF's `data`, which holds the patients")


def _wide_table(patients: dict[str, Any], name: str, inputs: Inputs) -> Table:
    report = inputs.report
    files: list[str] = []

    def rows() -> Iterator[list[Any]]:
        yield ["id", "side", "age", *(f"hvf {point}" for point in range(1, 55))]
        for patient, side, number, test in _tests(patients, name, inputs):
            where = f"{name}, patient {clean(patient)[:30]}, eye {side}, test {number}"
            if isinstance(test, dict) and isinstance(test.get("hvf"), tuple):
                files.append(where)
                yield [patient, side, _plain(test.get("age")), *test["hvf"]]
            else:
                report.problem(
                    "expected `hvf`, a right eye's 54 points in 8 × 9 padded with 100, or `hvf_seq`.",
                    where,
                )

    sheet = from_rows(name, rows(), report)
    if not files:
        report.refuse("there is no readable test under `data`.", name)
    return table_of_tests(sheet, files, inputs.options, report)


def _tests(patients: dict[str, Any], name: str, inputs: Inputs) -> Iterator[tuple[str, str, int, Any]]:
    for patient, eyes in patients.items():
        found = {side: eyes[side] for side in eyes if side in ("r", "l")} if isinstance(eyes, dict) else {}
        if not found or not all(isinstance(tests, list) for tests in found.values()):
            inputs.report.problem(
                "expected a list of tests under R or L.", f"{name}, patient {clean(patient)[:30]}"
            )
            continue
        for side, tests in found.items():
            for number, test in enumerate(tests, 1):
                yield patient, side.upper(), number, test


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
        if (
            not isinstance(grid, list)
            or [isinstance(row, list) and len(row) for row in grid] != [_COLUMNS] * _ROWS
        ):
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
