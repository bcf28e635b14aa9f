"""What perimeters export, a file for each test or patient, gathered into one long table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vfmodels.data.formats.format import File
from vfmodels.data.tables.inputs import Inputs
from vfmodels.data.tables.sheets import from_rows
from vfmodels.data.tables.table import Table, table_of_tests


@dataclass(frozen=True)
class DeviceTest:
    """One test, as texts.

    Attributes:
        facts: By role, such as `id`, `side` and `date`. Every test of a format has the same roles.
        points: The x, y and sensitivity of each.
    """

    facts: dict[str, str] = field(repr=False)
    points: list[tuple[Any, Any, Any]]


def gather(
    tests_in: Callable[[Any, Inputs], list[DeviceTest]], files: list[File], inputs: Inputs
) -> list[Table]:
    """One long table of the tests that `tests_in` finds in each file, if there are any."""
    facts: list[dict[str, str]] = []
    sources, sizes = [], []

    def points() -> Iterator[Sequence[Any]]:
        yield "x", "y", "sensitivity"
        for file in files:
            tests = []
            with inputs.report.each_file(file.name):
                tests = tests_in(file, inputs)
            for number, test in enumerate(tests, 1):
                facts.append(test.facts)
                sources.append(f"{file.name}, test {number}" if len(tests) > 1 else file.name)
                sizes.append(len(test.points))
                yield from test.points

    options, report = inputs.options, inputs.report
    sheet = from_rows(report.name, points(), report)
    if not sources:
        return []
    test = np.repeat(np.arange(len(sizes)), sizes)
    table = table_of_tests(sheet, np.array(sources, object)[test], options, report)
    rows = [list(facts[0]), *([own[role] for role in facts[0]] for own in facts)]
    table.tests = table_of_tests(from_rows(report.name, rows, report), sources, options, report), test
    return [table]
