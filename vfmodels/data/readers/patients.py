"""Who is who: one id must be one person, and must show no name or birth date.

Names and birth dates are read for these two ends alone, and reach no Dataset and no message.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vfmodels.data.contract import list_some
from vfmodels.data.report import Report, counted
from vfmodels.data.schemas import MISSING, NAMES
from vfmodels.data.tables import cells, dates
from vfmodels.data.tables.header import PATIENT_ROLES
from vfmodels.data.tables.options import mapping
from vfmodels.data.tables.table import Table
from vfmodels.data.tables.text import fold

#: The id of a device's test that has none. No table can hold it, as it is a spelling of missing.
UNKNOWN = "?"
_SIDE = re.compile(r"_o[ds]$", re.IGNORECASE)
#: What a Humphrey perimeter makes of the birth date when no id is typed in.
_MADE_UP = re.compile(r"(19|20)\d\d\.[01]\d[0-3]\d(\.[0-9a-f]{4}){2}", re.IGNORECASE)
#: The ids that we give to eyes without one. They name an eye within one file only.
_OUR_OWN = re.compile(r"eye|O[DS]|unnamed-\d+(_O[DS])?")
#: Ids that may stand for a missing one, but may also be somebody's code or initials.
_DOUBTFUL = re.compile(
    r"-(1|9+)|0+([-./ ]0+)+|9{3,}([-./ ]9+)+|n\W*[adk]\W*|xx|false"
    r"|test|demo|dummy|temp|default|anon\W*0+|j(ohn|ane)\W*doe"
)
#: Words beside a name that are no part of it.
_NO_NAME = re.compile("patient|subject|participant|study|test|name|mrs?|ms|dr|o[ds]")
#: Past this many under one id, people are told apart without comparing each with each.
_MOST_COMPARED = 100


@dataclass(frozen=True)
class Identity:
    """What a file says of a patient beside the id. Each part is empty if it says nothing.

    Attributes:
        name: Its words, in any order.
        born: The dates that the birth date may be, as yymmdd.
    """

    name: frozenset[str] = field(default=frozenset(), repr=False)
    born: frozenset[str] = field(default=frozenset(), repr=False)
    issuer: str = ""

    def may_be(self, other: "Identity") -> bool:
        """Whether nothing in which both speak tells them apart."""
        return (
            (_is_part_of(self.name, other.name) or _is_part_of(other.name, self.name))
            and (not self.born or not other.born or bool(self.born & other.born))
            and (not self.issuer or not other.issuer or self.issuer == other.issuer)
        )

    def is_someone(self) -> bool:
        """Whether this can stand for an id. Anonymised files give everyone 1 January."""
        return bool(self.name) or any(not date.endswith("0101") for date in self.born)

    def is_revealed_by(self, patient: str) -> bool:
        """Whether an id shows the name or the birth date."""
        text = _plain(patient)
        if _MADE_UP.match(patient) or any(_shows_date(text, date) for date in self.born):
            return True
        # Anonymised exports put the id in the place of the name.
        if not all(map(str.isalpha, self.name)):
            return False
        words = re.findall(r"[^\W\d_]{2,}", text)
        return any(name in words or (len(name) > 3 and name in text) for name in self.name)


def _shows_date(text: str, date: str) -> bool:
    """Whether an id holds a date, given as yymmdd, in any order, with or without its leading zeros."""
    y, m, d = date[:2], date[2:4], date[4:]
    month = dates.MONTHS.split()[int(m) - 1][:3]
    numbers = [m if part == month else part for part in re.findall(rf"\d+|{month}", text)]
    padded = ["0" + number if len(number) in (1, 7) else number for number in numbers]
    # Six digits also match by chance, so they count only where a number starts, as in national numbers.
    short = f"{y}{m}{d}|{d}{m}{y}|{m}{d}{y}"
    rule = re.compile(rf"{short}|\d*((19|20){y}({m}{d}|{d}{m})|({d}{m}|{m}{d})(19|20){y})")
    return any(rule.match("".join(own[start:])) for own in (numbers, padded) for start in range(len(own)))


def _plain(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", fold(text)) if not unicodedata.combining(letter)
    )


def _is_part_of(name: frozenset[str], other: frozenset[str]) -> bool:
    """A middle name may be left out, and a name may be cut to its initial."""
    return name <= other | {word[0] for word in other if word.isalpha()}


def _identity(name: str, born: str, issuer: str) -> Identity:
    words = [] if cells.is_placeholder(name) else re.findall(r"[^\W_]+", _plain(name))
    kept = (word for word in words if not (_NO_NAME.fullmatch(word) or cells.is_placeholder(word)))
    days = (day for day in dates.possible_dates(born) if str(day) not in ("1900-01-01", "1901-01-01"))
    return Identity(frozenset(kept), frozenset(f"{day:%y%m%d}" for day in days), issuer)


def read_identities(table: Table) -> NDArray:
    """The `Identity` of each row."""

    def texts(role: str) -> Iterable[str]:
        parts = table.parse(
            table.header.matches(role), lambda text: "" if cells.is_placeholder(text) else text[:200], object
        )
        return map(" ".join, parts if role == "name" else parts[:, :1])

    stated = list(zip(*map(texts, PATIENT_ROLES), strict=True))
    known = {own: _identity(*own) for own in set(stated)}
    return np.array([known[own] for own in stated], object)


def name_unnamed(table: Table, visits: pd.DataFrame, used: Iterable[int] = ()) -> None:
    """A table without ids is one patient's. Among other files, it takes its file's name.

    `used` are the columns of a wide table's readings.
    """
    path, header, has_ids = Path(table.sheet.name), table.header, (visits["id"] != "").any()
    if not has_ids and not table.report.alone:
        visits["id"] = path.stem
    # A file's name holds within its folder only, and an id of our making within its file.
    if not table.report.alone and not table.options.ignores("issuer"):
        local = visits["id"].str.fullmatch(_OUR_OWN) | (not has_ids)
        issuer = str((path if has_ids else path.parent).absolute())
        visits["identity"] = [
            replace(own, issuer=issuer) if is_local else own
            for own, is_local in zip(visits["identity"], local, strict=True)
        ]
    if has_ids or "id" in header.given or visits["identity"].nunique() > 1:
        return
    known = {*header.matches(*NAMES), *used}
    if any(name and column not in known for column, name in enumerate(header.names)):
        table.notice(f"no id column was found, so all rows are one patient's. If not, give {mapping('id')}.")


def read_ids(table: Table, column: int) -> NDArray:
    """The patients' ids. A placeholder is a problem in a table, which can be mended, and else `UNKNOWN`."""
    ids = cells.ids(table, column, required=table.files is None)
    texts = {own: _SIDE.sub("", fold(own)) or own for own in dict.fromkeys(ids)}
    placeholders = [own for own, text in texts.items() if cells.is_placeholder(text)]
    doubtful = _codes_for_missing(texts.values())
    if table.header.is_tidy("fields", "thickness"):
        doubtful = placeholders  # Whatever we wrote, we read.
    elif table.files is None:
        role = "id" if column in table.header.matches("id") else "eye"
        table.flag(
            pd.Index(ids).isin([own for own in placeholders if fold(own) not in MISSING]),
            column,
            f"is no id, and may stand for several people. Mend it, or give {mapping(role, None)} "
            "if all rows are one patient's or their names tell them apart.",
        )
    else:
        ids[pd.Index(ids).isin(placeholders)] = "" if table.options.ignores("id") else UNKNOWN
    if doubtful:
        table.notice(f"the id {list_some(doubtful)} may be a placeholder, but was taken as one patient's.")
    return ids


def _codes_for_missing(ids: Collection[str]) -> list[str]:
    """Such as 0, 9999 and −1, unless the numbering runs up to them."""
    numbers = {int(own) for own in ids if own.isdecimal()}
    top = sorted(numbers)[-2:]
    return [
        own
        for own in dict.fromkeys(ids)
        if (_DOUBTFUL.fullmatch(own) and own not in MISSING)
        or (re.fullmatch("0+", own) and 1 not in numbers)
        or (re.fullmatch("9{3,}", own) and top[-1] == int(own) and top[0] != int(own) - 1)
    ]


def tell_apart(visits: pd.DataFrame, report: Report) -> list[str]:
    """An id for each test that is one person's and shows nothing of them, or else `UNKNOWN`."""
    pairs = list(zip(visits["id"], visits["identity"], strict=True))
    holders: dict[str, list[Identity]] = defaultdict(list)
    for patient, identity in dict.fromkeys(pairs):
        holders[patient].append(identity)
    taken = {_SIDE.sub("", patient) for patient in holders}
    numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(1))
    nameless = sum(patient in ("", UNKNOWN) and not identity.is_someone() for patient, identity in pairs)
    renamed, shared, unnamed = {}, [], 0

    def new_id(stem: str) -> str:
        return next(own for number in numbers[stem] if (own := f"{stem}-{number}") not in taken)

    for patient, identities in holders.items():
        people = _people(identities, exactly=patient == UNKNOWN)
        # A table without ids is one patient's, unless it names several.
        lacks_id = patient == UNKNOWN or (patient == "" and len(people) > 1)
        hidden = lacks_id or any(identity.is_revealed_by(patient) for identity in identities)
        if not hidden and len(people) == 1:
            continue
        shared += [] if hidden else [patient]
        for person in people:
            if lacks_id and nameless > 1 and not any(map(Identity.is_someone, person)):
                own = UNKNOWN
            else:
                own, unnamed = new_id("unnamed" if hidden else f"{patient}-person"), unnamed + hidden
            renamed.update({(patient, identity): own for identity in person})
    if unnamed:
        report.notice(
            f"{counted(unnamed, 'patient')} had no id, or one that shows a name or birth date. "
            "They are called unnamed-1 and so on, in the order of the files.",
        )
    if shared:
        report.notice(
            f"the tests under the id {list_some(shared)} differ in name, birth date or issuer (for a file "
            f"without ids, where it lies), and were kept apart as {shared[0]}-person-1 and so on. If they "
            f"are one person's, ignore the name, birth_date or issuer, as in {mapping('name', None)}.",
        )
    return [renamed.get(pair, pair[0]) for pair in pairs]


def _people(identities: list[Identity], *, exactly: bool) -> list[list[Identity]]:
    """The identities under one id, by person. One that could be either of two people joins neither."""
    if exactly or len(identities) > _MOST_COMPARED:
        return [[identity] for identity in identities]
    people: list[list[Identity]] = []
    for identity in sorted(identities, key=lambda own: (-bool(own.born), -len(own.name), -bool(own.issuer))):
        fitting = [person for person in people if all(map(identity.may_be, person))]
        if len(fitting) == 1:
            fitting[0].append(identity)
        else:
            people.append([identity])
    return sorted(people, key=lambda person: min(map(identities.index, person)))
