"""Numbers, ids, sides and rates, as people and programs spell them."""

import math
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vfmodels.data.contract import list_some
from vfmodels.data.schemas import CONSTRAINTS, MISSING
from vfmodels.data.tables.options import option
from vfmodels.data.tables.table import Positions, Table
from vfmodels.data.tables.text import clean, fold, is_guessed

#: What a parser returns for text that is neither a value nor a spelling of missing.
UNREADABLE = math.inf
SIDES = {
    **dict.fromkeys(("od", "r", "re", "rt", "right", "righteye"), "OD"),
    **dict.fromkeys(("os", "l", "le", "lt", "left", "lefteye"), "OS"),
}
_TRUTHS = {"yes": 1.0, "y": 1.0, "true": 1.0, "t": 1.0, "no": 0.0, "n": 0.0, "false": 0.0, "f": 0.0}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BELOW_ZERO = re.compile(r"(<|<=|≤) ?0([.,]0+)?")
_FRACTION = re.compile(r"(\d{1,4}) ?/ ?(\d{1,4})( ?xx)?")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+")
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ]")
#: What programs and people write for a value that they lack, without spaces and punctuation.
_LACKING = (
    r"extractionfail(ure|ed)|unk(nown)?|anon(ym(e|ous|i[sz]ed)?)?|deidentified|redacted|removed|withheld"
    r"|un(named|defined|identified|assigned|specified|available|readable)|missing|none|null|nil|empty|blank"
    r"|not(known|available|applicable|given|recorded|specified|provided|found|set|entered)|error|invalid|void"
    r"|no(name|value|data)|pending|tb[acd]|x{3,}|unbekannt|inconnu|desconocido|sconosciuto|onbekend"
)
_NOUN = "(patient|subject|id|mrn)"
_PLACEHOLDER = re.compile(f"{_NOUN}*({_LACKING}){_NOUN}*|no{_NOUN}+|patientid|")
_SPREADSHEET_ERROR = re.compile(r"#(n/a|(ref|value|num|null|div/0)!|name\?)")
_LONGEST_NUMBER = 50
_LONGEST_ID = 200


def number(text: str) -> float:
    """The number in a folded cell: NaN if it is missing, `UNREADABLE` if it is something else."""
    if len(text) <= _LONGEST_NUMBER and _NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
        return value if math.isfinite(value) else UNREADABLE
    return math.nan if text in MISSING else UNREADABLE


def is_placeholder(text: str) -> bool:
    """Whether a folded cell only says that there is no value."""
    letters = re.sub(r"[\W_]+", "", text[:_LONGEST_ID])
    return text in MISSING or bool(_PLACEHOLDER.fullmatch(letters) or _SPREADSHEET_ERROR.fullmatch(text))


def decibels(text: str) -> float:
    """A sensitivity, with `<0` as 0."""
    text = text.removesuffix("db").rstrip() or text
    return 0.0 if _BELOW_ZERO.fullmatch(text) else number(text)


def truth(text: str) -> float:
    """A number, with yes as 1 and no as 0."""
    return _TRUTHS.get(text, number(text))


def side(text: str) -> str:
    """OD, OS, or nothing."""
    return SIDES.get(re.sub(r"[ ._]", "", text), "")


def numbers(table: Table, column: int, role: str, parser: Callable[[str], float] = number) -> NDArray:
    """A column that needs a number in every row. Those that have been reported are NaN."""
    return checked(table, table.parse(column, parser), column, role, required=True)


def coordinates(table: Table) -> list[NDArray]:
    """The x and y of each row."""
    return [numbers(table, table.require(role), role) for role in "xy"]


def checked(
    table: Table, values: NDArray, columns: Positions, role: str, *, required: bool = False, unit: str = ""
) -> NDArray:
    """Report parsed values that are unreadable or outside their role's range, and make them NaN."""
    unreadable = np.isinf(values) | (np.isnan(values) & required)
    mend = "" if required else " Mend it, or leave the cell empty if the value is missing."
    table.flag(unreadable, columns, f"is not a number.{mend}")
    values[unreadable] = np.nan
    rule = CONSTRAINTS.get(role, {})
    if "maximum" in rule:
        outside = (values < rule["minimum"]) | (values > rule["maximum"])
        span = f"{rule['minimum']} to {rule['maximum']} {unit}".rstrip()
        table.flag(outside, columns, f"is outside the possible range of the {role}, {span}.")
        values[outside] = np.nan
    return values


def readings(table: Table, columns: Positions, parser: Callable[[str], float] = number) -> NDArray:
    """Readings, yet to be `checked`. If none can be read, that is said once instead of cell by cell."""
    values = table.parse(columns, parser)
    if not np.isfinite(values).any():
        labels = list_some([table.label(column) for column in np.atleast_1d(columns)], 3)
        table.refuse(f"there is no readable value in column {labels}.")
    return values


def flag_thousands(table: Table, columns: Positions) -> None:
    """Report numbers such as 1,234, where values can be that large and no other cell settles the mark."""
    texts, inverse = table.distinct(columns)
    for mark in ",." if table.sheet.separator == ";" else ",":
        marked = np.array([mark in text for text in texts])
        if marked.any() and all(_GROUPED.fullmatch(text.strip()) for text in texts if mark in text):
            table.flag(marked[inverse], columns, "may have a thousands separator. Save it without one.")


def ids(table: Table, column: int, *, required: bool = True) -> NDArray:
    """Ids as text, with their leading zeros and accents."""
    raw, inverse = table.distinct(column)
    texts = list(map(clean, raw))
    if all(re.fullmatch(r"\d+[.,]0", text) for text in texts):
        texts = [text[:-2] for text in texts]
    lacking = np.array([(required and fold(text) in MISSING) or len(text) > _LONGEST_ID for text in texts])
    rounded = np.array([bool(_ROUNDED_ID.fullmatch(text)) for text in texts])
    table.flag(lacking[inverse], column, "is no id.")
    table.flag(rounded[inverse], column, "is an id that a spreadsheet has rounded. Export it as text.")
    guessed = [text for text, own in zip(texts, raw, strict=True) if is_guessed(own)]
    mend = f"give the file's code page, as in {option('encoding', 'cp1251')}"
    if any(map(_NOT_WESTERN.search, guessed)):
        table.problem(f"the ids are neither UTF-8 nor Western European text: {mend}.", column=column)
    elif guessed:
        table.notice(f"it is not UTF-8, so its ids were read as Windows-1252. If they look wrong, {mend}.")
    if len({fold(text).rstrip(".") for text in texts}) < len(set(texts)):
        table.notice("some ids differ only in letter case or a full stop, and were kept apart.")
    return np.array(texts, object)[inverse]


def sides(table: Table, column: int) -> NDArray:
    """OD or OS for each row, or nothing where that has been reported."""
    found = table.parse(column, side, object)
    codes = table.parse(column, truth)
    coded = np.isfinite(codes)
    table.flag((found == "") & ~coded, column, "is not an eye: OD, R or Right, or OS, L or Left.")
    if not coded.any():
        return found
    given = table.options.right_eye_code
    if given is None and table.header.keys[column] == "righteye":
        given = 1
    right = math.nan if given is None else number(fold(str(given)))
    others = np.setdiff1d(codes[coded], right)
    if given is None:
        table.problem(
            "eyes are coded as numbers, which mean right in one program and left in the next. "
            f"Say which is right, as in {option('right_eye_code', 1)}.",
            int(coded.argmax()),
            column,
        )
    elif len(others) > 1:
        shown = list_some([f"{code:g}" for code in others])
        table.problem(
            f"beside {given} for right there must be one code for left, not {shown}.", column=column
        )
    else:
        found[coded] = np.where(codes[coded] == right, "OD", "OS")
    return found


def rates(table: Table, column: int) -> NDArray:
    """False-positive rates as fractions, from fractions, percentages or errors/trials."""
    plain = table.parse(column, number)
    values = table.parse(column, _marked_rate)
    unmarked = plain[np.isfinite(plain)]
    percent = table.header.units[column] == "%" or "%" in table.header.names[column] or (unmarked > 1).any()
    if not percent and (unmarked == 1).any() and np.isin(unmarked, (0, 1)).all():
        table.problem("1 may be 1% or 100%. Write the rates with a percent sign.", column=column)
    values = np.where(np.isinf(plain), values, plain / (100 if percent else 1))
    table.flag((values < 0) | (values > 1), column, "is not a rate, such as 0.15, 15% or 3/20.")
    return values


def _marked_rate(text: str) -> float:
    if found := _FRACTION.fullmatch(text):
        return int(found[1]) / int(found[2]) if int(found[2]) else math.nan
    percentage, sign, _ = text.partition("%")
    return number(percentage.strip()) / 100 if sign else UNREADABLE
