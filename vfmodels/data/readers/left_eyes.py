"""Whether a file stores left eyes as tested, or mirrored to look like right eyes, by its own readings.

The user's option is followed, with a warning if the readings contradict it. Without it the readings decide,
over all the left eyes of the file. Where they cannot, the custom of the format is assumed and announced.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vfmodels.data.contract import list_some
from vfmodels.data.report import Report, counted
from vfmodels.data.tables.options import option
from vfmodels.data.tables.table import Table
from vfmodels.geometry import field

_OTHER = {"mirrored": "as_tested", "as_tested": "mirrored"}
#: Log odds: those that decide a file, that question the user's word, and that single out one eye among many.
_DECISIVE, _DOUBT, _SINGLED_OUT = 5.0, 2.5, 7.0
#: The log odds of each dB by which a point lies below its neighbours, and the most dB that count.
_PER_DB, _DEEPEST = 0.6, 20.0
#: For each of `_shape`'s features, its weight and the most of it that counts: a logistic regression that
#: tells the fitted baselines of 2,630 eyes of UWHVF (Montesano et al. 2022) from the same with rows reversed.
_WEIGHTS, _MOST = np.array([16.0, 0.6, 0.85]), np.array([0.5, 4.0, 2.0])
#: A macula that is thicker on one side by this share casts a whole vote.
_THICKER = 0.02
#: Glaucoma makes a few maculas thicker on the temporal side. More than this share suggests left eyes.
_FEW = 0.25
_LEFT_ID = re.compile(r"(^\d+|[\W_])(os|le?|left)$|^(os|left)[\W_]", re.IGNORECASE)
_DOUBTS = {
    "blind spot": "the blind spot of {} seems to be on the wrong side.",
    "test": "in some tests of {}, the blind spot seems to be on the wrong side.",
    "shape": "the field of {} seems to be the wrong way round, by its shape.",
}


def _at(values: NDArray, x: int, *ys: int) -> NDArray:
    return values[:, [field.POINTS.tolist().index([x, y]) for y in ys]]


def _dip(values: NDArray, x: int) -> NDArray:
    """How far the point below the horizontal lies under both its neighbours. Files often leave it blank."""
    sides = np.minimum(_at(values, x - 6, -3), _at(values, x + 6, -3))[:, 0]
    blank = np.isnan(_at(values, x, 3, -3)).all(axis=1) & np.isfinite(sides)
    return np.where(blank, _DEEPEST, np.nan_to_num(sides - _at(values, x, -3)[:, 0]).clip(0, _DEEPEST))


def _blind_spot_odds(values: NDArray) -> NDArray:
    """The blind spot moves from x = 15 to −21 when rows are reversed, and to −15 when x is negated."""
    return _PER_DB * (_dip(values, 15) - np.maximum(_dip(values, -21), _dip(values, -15)))


def _shape(values: NDArray) -> NDArray:
    """Smoothness, and how far the temporal edge and the centre lie above the nasal field.

    Reversing the rows shifts the two long ones against the rest by a column, which makes the field rougher.
    """
    steps = np.hstack([_at(values, x, 3, -3) - _at(values, x, 9, -9) for x in (-21, -15, -9, -3, 3, 9, 21)])
    roughness = pd.DataFrame(abs(steps)).mean(axis=1).to_numpy()
    edge, centre = (
        (_at(values, high, 3, -3) - _at(values, low, 3, -3)).mean(axis=1)
        for high, low in ((21, -27), (3, -15))
    )
    return np.c_[-np.log(roughness + 0.5), edge, centre]


def _by_eye(values: NDArray, eye: NDArray) -> NDArray:
    return pd.DataFrame(values).groupby(eye).mean().to_numpy()


class Evidence:
    """For each eye, the log odds that its field is a right eye's as it stands.

    They are by its `blind_spot`, in `total` with its shape, and by the blind spot of its `worst_test`.

    Args:
        values: The 54 points of each test.
        reversed_: The same with each row reversed, if that is what a left eye as tested would be.
        eye: The eye of each test, counted from 0.
        has_blind_spot: The file has a place for it.
    """

    def __init__(
        self, values: NDArray, reversed_: NDArray | None, eye: NDArray, *, has_blind_spot: bool
    ) -> None:
        means = _by_eye(values, eye)
        self.blind_spot = _blind_spot_odds(means) * has_blind_spot
        self.total = self.blind_spot
        self.worst_test = pd.Series(_blind_spot_odds(values) * has_blind_spot).groupby(eye).min().to_numpy()
        if reversed_ is not None:
            features = np.nan_to_num(_shape(means) - _shape(_by_eye(reversed_, eye))) / 2
            self.total = self.blind_spot + features.clip(-_MOST, _MOST) @ _WEIGHTS


def settle_fields(evidence: Evidence, left: NDArray, table: Table) -> str | None:
    """How the `left` eyes are stored. Without a custom, only their blind spots can spare us asking."""
    if told := table.options.left_eyes:
        return told
    total, blind_spot, custom = evidence.total[left].sum(), evidence.blind_spot[left].sum(), table.left_eyes
    found, by_blind_spot = "mirrored" if total > 0 else "as_tested", blind_spot * np.sign(total) >= _DECISIVE
    if abs(total) >= _DECISIVE and (custom or by_blind_spot):
        if found != custom:
            table.notice(
                f"left eyes were read with {option('left_eyes', found)}, as "
                f"{'their blind spots show' if by_blind_spot else 'the shape of their fields shows'}"
                f"{', against the custom of this layout' * bool(custom)}."
            )
        return found
    if custom:
        table.notice(
            f"the readings do not show how left eyes are stored, so {option('left_eyes', custom)} was "
            f"assumed, as is the layout's custom. "
            f"If that is wrong, give {option('left_eyes', _OTHER[custom])}."
        )
    else:
        table.problem(
            "nothing shows whether left eyes are stored as tested, or mirrored to look like right eyes. "
            f"Give {option('left_eyes', 'as_tested')} or {option('left_eyes', 'mirrored')}."
        )
    return custom


def doubts(evidence: Evidence, left: NDArray, unsided: NDArray, table: Table) -> NDArray:
    """For each eye as it was placed, what speaks against that, or nothing.

    Shape alone counts against the eyes that might be left eyes as tested: the `left` and the `unsided`.
    """
    by_blind_spot = evidence.blind_spot <= -_DECISIVE
    wrong = (evidence.total <= -_SINGLED_OUT) & (by_blind_spot | left | unsided)
    if table.options.left_eyes and evidence.total[left].sum() <= -_DOUBT:
        wrong |= left & (evidence.total < 0)
    doubt = np.where(wrong, np.where(by_blind_spot, "blind spot", "shape"), "")
    return np.where(~wrong & (evidence.worst_test <= -_SINGLED_OUT), "test", doubt)


def notice_doubts(visits: pd.DataFrame, report: Report) -> None:
    """Name the eyes that `doubts` found, once their ids are settled."""
    for doubt, message in _DOUBTS.items():
        if eyes := list_some(visits["eye"][visits["doubt"] == doubt].unique()):
            report.notice(
                f"{message.format(eyes)} Check that the file gives the eye's side, and whether left eyes "
                f"need {option('left_eyes', 'as_tested')} or 'mirrored'.",
            )


def notice_lack_of_sides(visits: pd.DataFrame, table: Table) -> None:
    """Without sides nothing is mirrored, which matters if the user or the ids speak of left eyes."""
    told = table.options.left_eyes
    if (visits["side"] != "").any() or told == "mirrored":
        return
    if told:
        table.notice(f"no eye was mirrored for {option('left_eyes', told)}, as no column gives the side.")
    elif any(map(_LEFT_ID.search, visits["id"])) and not table.header.is_tidy("fields", "thickness"):
        table.notice(
            "some ids seem to be of left eyes, which were taken as mirrored already, as no column gives the "
            f"side. Add one, or confirm with {option('left_eyes', 'mirrored')}."
        )


def settle_thickness(
    nasal: NDArray, temporal: NDArray, visits: pd.DataFrame, table: Table, custom: str
) -> str:
    """How left eyes are stored, given each scan's readings in a right eye's two halves, pair by pair.

    The macula is thicker on its nasal side, where the nerve fibres gather towards the disc.
    """
    paired = (nasal > 0) & (temporal > 0)
    halves = pd.DataFrame(
        {"nasal": nasal.sum(axis=1, where=paired), "temporal": temporal.sum(axis=1, where=paired)}
    )
    sums = halves.groupby([visits["side"], visits["id"]]).sum()
    votes = ((sums["nasal"] / sums["temporal"] - 1) / _THICKER).clip(-1, 1).fillna(0)
    right, left, unsided = (votes[votes.index.get_level_values(0) == side] for side in ("OD", "OS", ""))
    told, temporal_eyes = table.options.left_eyes, (unsided == -1).sum()
    # One such macula may be glaucoma's doing, and nothing else says that it is a left eye's.
    if temporal_eyes > max(1, _FEW * len(unsided)) and not told and not table.header.is_tidy("thickness"):
        table.notice(
            "no column gives the side, so no eye was mirrored, but the low columns are the thicker in "
            f"{temporal_eyes} of {counted(len(unsided), 'eye')}, as in a left eye as tested. "
            f"Add that column, or confirm with {option('left_eyes', 'mirrored')}."
        )
    # Votes cast at random would add up to about the root of their number.
    right_way, left_way = (np.sign(own.sum()) * (own.sum() ** 2 >= len(own)) for own in (right, left))
    if right_way < 0:
        table.notice(
            "right eyes are thicker in their low columns. Check that columns run from temporal to nasal."
        )
    found = None if right_way < 0 or not left_way else "mirrored" if left_way > 0 else "as_tested"
    agreeing = (left * left_way > 0).sum()
    shown = f"the thicker (nasal) side shows in {agreeing} of {counted(len(left), 'left eye')}"
    if told:
        if found and found != told:
            table.notice(
                f"left eyes were read with {option('left_eyes', told)}, "
                f"but seem to need {found!r}, as {shown}."
            )
        return told
    way = found or custom
    basis = f"as {shown}" if found else "by assumption, as their thickness does not show the way"
    if len(left):
        table.notice(
            f"left eyes were {'not ' * (way == 'mirrored')}mirrored, "
            f"{basis}. If that is wrong, give {option('left_eyes', _OTHER[way])}."
        )
    return way
