"""What perimeters export, a file for each test or patient, gathered into one long table."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vfmodels.data.formats.format import File
from vfmodels.data.report import counted
from vfmodels.data.tables.inputs import Inputs
from vfmodels.data.tables.sheets import from_rows
from vfmodels.data.tables.table import Table, table_of_tests


@dataclass(frozen=True)
class Patient:
    """Name and birth date serve only to keep them out of the id, and to tell patients without one apart."""

    id: str
    name: str = field(repr=False)
    birth_date: str = field(repr=False)

    def is_revealed_by_id(self) -> bool:
        """A Humphrey perimeter makes up an id from the birth date when none is typed in."""
        words = set(re.findall(r"[^\W\d_]{2,}", self.id.casefold()))
        names = re.findall(r"[^\W\d_]{2,}", self.name.casefold())
        born, digits = re.sub(r"\D", "", self.birth_date)[:8], re.sub(r"\D", "", self.id)
        year, month, day = born[:4], born[4:6], born[6:]
        spellings = (born, day + month + year, month + day + year) if len(born) == 8 else ()
        # Anonymised exports put the id in the place of the name.
        is_pseudonym = any(map(str.isdigit, self.name))
        has_name = any(name in words or (len(name) > 3 and name in self.id.casefold()) for name in names)
        return any(spelling in digits for spelling in spellings) or (has_name and not is_pseudonym)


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
    stand_ins: dict[Patient | str, str] = {}

    def id_of(patient: Patient) -> str:
        if patient.id and patient.id not in stand_ins and not patient.is_revealed_by_id():
            return patient.id
        return stand_ins.setdefault(patient.id or patient, f"unnamed-{len(stand_ins) + 1}")

    def points() -> Iterator[Sequence[Any]]:
        yield "x", "y", "sensitivity"
        for file in files:
            tests = []
            with inputs.report.each_file(file.name):
                tests = tests_in(file, inputs)
            for number, test in enumerate(tests, 1):
                who = Patient(*(test.facts.pop(role, "") for role in ("id", "name", "birth_date")))
                facts.append(test.facts | {"id": id_of(who)})
                sources.append(f"{file.name}, test {number}" if len(tests) > 1 else file.name)
                sizes.append(len(test.points))
                yield from test.points

    name, options, report = inputs.name, inputs.options, inputs.report
    sheet = from_rows(name, points(), report)
    if not sources:
        return []
    test = np.repeat(np.arange(len(sizes)), sizes)
    table = table_of_tests(sheet, np.array(sources, object)[test], options, report)
    rows = [list(facts[0]), *([own[role] for role in facts[0]] for own in facts)]
    table.tests = table_of_tests(from_rows(name, rows, report), sources, options, report), test
    if stand_ins:
        table.notice(
            f"{counted(len(stand_ins), 'patient')} had no id, or one that shows a name or birth date. "
            "They are called unnamed-1 and so on, in the order of the files."
        )
    return [table]
