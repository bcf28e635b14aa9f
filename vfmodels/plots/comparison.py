"""Models side by side, and tests of progression against clinical labels."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from vfmodels.data.contract import list_some
from vfmodels.errors import DataError
from vfmodels.plots.canvas import (
    BLUE,
    CHART_SIZE,
    FAINT,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Style,
    axes_or_new,
    chart,
    line_style,
    literal,
)

_NEEDED = {"dic", "p_dic", "waic", "loo", "loo_se", "loo_diff_se", "bad_k", "converged"}
_MEASURES = {
    "auc": "Area under the ROC curve",
    "pauc": "Partial area under the ROC curve",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "aic": "AIC",
    "eyes": "Eyes that can be assessed",
}
#: More entries than this stand beside the axes.
_LEGEND_INSIDE = 5


def criteria(fits: Mapping[str, xr.DataTree] | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """LOO, WAIC and DIC of each model, the best LOO on top, with bars of one standard error.

    Models err together, so judge a gap by the grey bar: the error of LOO's difference from the best. What
    cannot be trusted is written under the model's name, and a DIC with a negative p_D is left out.

    Args:
        fits: Results by name, or the table of `compare`, which does not hold the error of WAIC.
        ax: Where to draw.
    """
    fits = fits if isinstance(fits, pd.DataFrame) else criteria_table(fits)
    if fits.empty or not set(fits.columns) >= _NEEDED:
        raise DataError("Expected a dict of results, or the table that `compare` returns.")
    table, rows = fits.sort_values("loo", kind="stable"), np.arange(len(fits))
    ax = axes_or_new(ax, (6.4, 1.3 + 0.75 * len(table)))
    ax.axvline(table["loo"].iloc[0], color=FAINT, linewidth=0.8)
    marks = [
        ("LOO", table["loo"], table["loo_se"], -0.15, "o", BLUE),
        ("WAIC", table["waic"], table.get("waic_se"), 0.05, "s", ORANGE),
        ("DIC", table["dic"].where(table["p_dic"] >= 0), None, 0.25, "D", GREEN),
    ]
    if len(table) > 1:
        marks.append(
            ("LOO against the best", table["loo"].where(rows > 0), table["loo_diff_se"], -0.32, "^", GREY)
        )
    for name, values, errors, shift, marker, colour in marks:
        ax.errorbar(values, rows + shift, xerr=errors, fmt=marker, color=colour, markersize=4.5, label=name)
    ax.set_yticks(rows, [_with_doubts(name, row) for name, row in table.iterrows()], fontsize="small")
    for label, converged in zip(ax.get_yticklabels(), table["converged"], strict=True):
        if not converged:
            label.set_color(VERMILION)
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    above: Style = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(frameon=False, fontsize="small", ncols=4, columnspacing=1, **above)
    chart(ax, "Deviance ± 1 standard error (lower is better)", "")
    return ax


def criteria_table(fits: Mapping[str, xr.DataTree]) -> pd.DataFrame:
    """The table of `compare`, with the error of WAIC."""
    from vfmodels.evaluation.comparison import compare
    from vfmodels.evaluation.criteria import waic

    return compare(fits).assign(waic_se=pd.Series({name: waic(fit)["waic_se"] for name, fit in fits.items()}))


def roc(
    study: Mapping[str, pd.DataFrame], sets: Iterable[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The in-sample ROC curves, each with a dot at its threshold and its areas in the legend.

    Args:
        study: The tables of `diagnosis.study`. Of `follow_up_study`'s, the last cut is drawn.
        sets: The sets of metrics to draw. By default all.
        ax: Where to draw.
    """
    curves, performance = (_table(study, name) for name in ("roc", "performance"))
    if "years" in performance.index.names:
        last = performance.index.get_level_values("years").max()
        curves, performance = (pd.DataFrame(table.xs(last, level="years")) for table in (curves, performance))
    names = _chosen(sets, curves.index.unique())
    ax = axes_or_new(ax, (4.8 + 2.8 * (len(names) > _LEGEND_INSIDE), 4.6))
    ax.plot([0, 1], [0, 1], color=FAINT, linewidth=0.8)
    entries = {}
    for index, name in enumerate(names):
        curve, row, style = curves.loc[[name]], performance.loc[name], line_style(index)
        (line,) = ax.plot(
            1 - curve["specificity"], curve["sensitivity"], linewidth=1.3, clip_on=False, **style
        )
        ax.plot(
            1 - row["specificity"], row["sensitivity"], "o", color=style["color"], markersize=4, clip_on=False
        )
        held_out = f" ({row['cv_auc']:.2f})" if pd.notna(row["cv_auc"]) else ""
        entries[f"{literal(name)}: {row['auc']:.2f}{held_out}{_unconverged(row['unconverged'])}"] = line
    _legend(ax, entries, title="AUC (cross-validated)", inside="lower right")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect=1)
    chart(
        ax,
        "1 − specificity (share of stable eyes flagged)",
        "Sensitivity (share of progressing eyes flagged)",
    )
    return ax


def follow_up(
    study: Mapping[str, pd.DataFrame],
    measure: str = "cv_auc",
    sets: Iterable[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """How well each set of metrics does, against the length of follow-up.

    A hollow marker is a cut at which some eyes could not yet be assessed.

    Args:
        study: The tables of `diagnosis.follow_up_study`.
        measure: A column of their `performance`. "auc" is drawn with a band of one standard error.
        sets: The sets of metrics to draw. By default all.
        ax: Where to draw.
    """
    performance = _table(study, "performance")
    if "years" not in performance.index.names:
        raise DataError("Expected the tables of `diagnosis.follow_up_study`, which go by `years`.")
    if measure not in (known := performance.select_dtypes("number").columns):
        raise ValueError(f"Unknown measure {measure!r}: choose from {', '.join(known)}.")
    names = _chosen(sets, performance.index.unique("set"))
    ax = axes_or_new(ax, (CHART_SIZE[0] + 2 * (len(names) > _LEGEND_INSIDE), CHART_SIZE[1]))
    entries = {}
    for index, name in enumerate(names):
        rows, style = pd.DataFrame(performance.xs(name, level="set")), line_style(index)
        values, colour = rows[measure], style["color"]
        (line,) = ax.plot(values, marker="o", markersize=4, **style)
        entries[literal(name) + _unconverged(rows["unconverged"].max())] = line
        partial = values[rows["eyes"] < rows["eyes"].max()].dropna()
        ax.plot(partial, "o", color=colour, markerfacecolor="white", markersize=4)
        if measure == "auc":
            low, high = ((values + sign * rows["auc_se"]).clip(0, 1) for sign in (-1, 1))
            ax.fill_between(rows.index, low, high, color=colour, alpha=0.15, linewidth=0)
    plain = measure.removeprefix("cv_")
    if plain == "auc":
        ax.axhline(0.5, color=FAINT, linewidth=0.8, zorder=0)
    _legend(ax, entries, inside="best")
    ax.set_xlim(left=0)
    name = _MEASURES.get(plain, plain) + ", cross-validated" * (plain != measure)
    chart(ax, "Length of follow-up (years)", name)
    return ax


def _with_doubts(name: object, row: pd.Series) -> str:
    doubts = {
        "not converged": not row["converged"],
        f"{row['bad_k']:.0f} high Pareto k": row["bad_k"] > 0,
        "no DIC: negative pD": row["p_dic"] < 0,
    }
    return "\n".join([literal(name), *(f"({text})" for text, holds in doubts.items() if holds)])


def _unconverged(count: float) -> str:
    return f" [{count:.0f} not converged]" if count else ""


def _table(study: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    if not isinstance(study, Mapping) or name not in study:
        raise DataError("Expected the dict of tables that `diagnosis.study` or `follow_up_study` returns.")
    return study[name]


def _chosen(sets: Iterable[str] | None, known: pd.Index) -> list[str]:
    names = list(known) if sets is None else [sets] if isinstance(sets, str) else list(sets)
    if strays := [name for name in names if name not in known]:
        raise ValueError(
            f"The study has no figures for {list_some(strays)}: choose from {list_some(known, 30)}."
        )
    return names


def _legend(ax: Axes, entries: dict[str, Any], inside: str, title: str | None = None) -> None:
    place: Style = {"loc": inside}
    if len(entries) > _LEGEND_INSIDE:
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0, "labelspacing": 0.3}
    style: Style = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "alignment": "left"}
    ax.legend(list(entries.values()), list(entries), title=title, **style, **place)
