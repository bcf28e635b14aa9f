"""One value a location, as coloured cells."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.text import Text
from numpy.typing import ArrayLike, NDArray

from vfmodels.data.contract import READINGS, list_some
from vfmodels.errors import DataError
from vfmodels.geometry import field
from vfmodels.geometry.labels import in_order
from vfmodels.plots.canvas import (
    FAINT,
    GREY,
    INK,
    MAP_SIZE,
    AnyFigure,
    Style,
    axes_or_new,
    literal,
    number,
    round_up,
)
from vfmodels.plots.layout import Layout, Side
from vfmodels.plots.subject import Source, Subject

#: Red is loss and blue is gain. Both maps are safe for the colour-blind.
DIVERGING, SEQUENTIAL = "RdBu", "viridis"
#: Beyond so many locations a cell is too small for its number.
_MOST_NUMBERS = 150


class Scale(NamedTuple):
    """From values to colours."""

    colours: str | Colormap
    low: float
    high: float
    label: str

    @classmethod
    def spanning(cls, values: NDArray, label: str, colours: str = SEQUENTIAL) -> "Scale":
        known = values[np.isfinite(values)]
        low, high = (known.min(), known.max()) if known.size else (0, 1)
        room = 0 if low < high else abs(low) / 10 or 1
        return cls(colours, low - room, high + room, label)

    @property
    def mapping(self) -> ScalarMappable:
        return ScalarMappable(**self.style)

    @property
    def style(self) -> Style:
        """For a collection that is coloured by its array."""
        return {"norm": Normalize(self.low, self.high), "cmap": self.colours}

    def numbers(self, values: NDArray) -> list[str]:
        """To as many decimals as the scale can tell apart."""
        decimals = max(0, 1 - int(np.floor(np.log10(self.high - self.low))))
        return [number(value, decimals) if decimals <= 4 and abs(value) < 1e5 else "" for value in values]


def location_map(
    values: xr.DataArray | pd.Series | ArrayLike,
    on: Source | None = None,
    *,
    label: str | None = None,
    diverging: bool = False,
    limits: tuple[float, float] | None = None,
    side: Side | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map any one value a location. NaN is drawn as a crossed cell.

    Args:
        values: A DataArray or Series by location, or an array in the order of the locations.
        on: The data or result that says where the locations are. It is not needed for the 52 points of the
            24-2, nor for a DataArray with `x` and `y`.
        label: Of the colour bar. By default, the name and unit of `values`.
        diverging: Red below zero and blue above, with zero in the middle.
        limits: The ends of the colour bar. With `diverging`, the larger serves both ends.
        side: "right" or "left". By default the side of the eye in `on`, or else right.
        ax: Where to draw.
    """
    if on is not None:
        layout = Subject.of(on, READINGS, side=side).layout
    else:
        layout = Layout(_own_locations(values), side or "right")
    shown = _in_order(values, layout.labels)
    scale = Scale.spanning(shown, _label(values) if label is None else label)
    if limits is not None and not -np.inf < limits[0] < limits[1] < np.inf:
        raise ValueError(f"`limits` must be a lower and a higher finite number, not {limits!r}.")
    low, high = limits or (scale.low, scale.high)
    if diverging:
        high = max(-low, high) if limits else round_up(max(-low, high))
        scale, low = scale._replace(colours=DIVERGING), -high
    return draw_map(ax, layout, shown, scale._replace(low=low, high=high))


def draw_map(
    ax: Axes | None,
    layout: Layout,
    values: NDArray,
    scale: Scale,
    *,
    texts: Sequence[str] | None = None,
    hatched: NDArray | None = None,
    notes: Iterable[str] = (),
) -> Axes:
    """A whole map: cells, their numbers, the axes, a colour bar, and below them the key to any marks."""
    ax = axes_or_new(ax, MAP_SIZE)
    paint(ax, layout, values, scale, hatched)
    _write(ax, layout, values, scale, scale.numbers(values) if texts is None else texts)
    layout.label_axes(ax)
    if key := "\n".join(filter(None, notes)):
        anchor = (ax.transAxes, ax.xaxis.label)
        style: Style = {"ha": "center", "va": "top", "fontsize": "x-small", "color": GREY, "gid": "key"}
        ax.annotate(key, (0.5, 0), (0, -3), xycoords=anchor, textcoords="offset points", **style)
    colour_bar(ax.figure, scale, values, cax=ax.inset_axes((1.04, 0.04, 0.04, 0.92)))
    return ax


def paint(ax: Axes, layout: Layout, values: NDArray, scale: Scale, hatched: NDArray | None = None) -> None:
    """The cells alone. One without a value is crossed, unless it is `hatched`."""
    style: Style = scale.style | {"edgecolor": FAINT, "linewidth": 0.4}
    ax.add_collection(PolyCollection(layout.cells, array=np.ma.masked_invalid(values), gid="cells", **style))
    hatched = np.zeros(len(values), bool) if hatched is None else hatched
    hatch(ax, layout, ~np.isfinite(values) & ~hatched, "missing")
    hatch(ax, layout, hatched, "hatched")
    layout.frame(ax)


def hatch(ax: Axes, layout: Layout, where: NDArray, why: str) -> None:
    if where.any():
        cells = [layout.cells[index] for index in np.flatnonzero(where)]
        style: Style = {"hatch": "xxxx" if why == "missing" else "////", "facecolor": "none", "linewidth": 0}
        ax.add_collection(PolyCollection(cells, edgecolor=(0.55, 0.55, 0.55, 0.5), gid=why, **style))


def colour_bar(fig: AnyFigure, scale: Scale, values: NDArray, **where: Any) -> None:
    """It is pointed at an end that some values lie beyond."""
    beyond = (values < scale.low).any() + 2 * (values > scale.high).any()
    bar = fig.colorbar(scale.mapping, extend=("neither", "min", "max", "both")[beyond], **where)
    bar.set_label(scale.label, fontsize="small")
    bar.ax.tick_params(labelsize="small", length=2)
    bar.ax.spines[:].set_linewidth(0.4)


class CellText(Text):
    """Text that shrinks to fit a cell, whatever size the axes are given later."""

    def __init__(self, point: NDArray, text: str, cell: float, letters: int, **style: Any) -> None:
        centred: Style = {"ha": "center", "va": "center_baseline", "in_layout": False}
        super().__init__(point[0], point[1], text, **centred | style)
        self._cell, self._letters = cell, letters

    def draw(self, renderer: RendererBase) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (self._cell, 0)])
        points = abs(right - left) / float(np.asarray(renderer.points_to_pixels(1.0)))
        self.set_fontsize(min(0.9 * mpl.rcParams["font.size"], 1.45 * points / max(self._letters, 3)))
        super().draw(renderer)


def _write(ax: Axes, layout: Layout, values: NDArray, scale: Scale, texts: Sequence[str]) -> None:
    if len(values) > _MOST_NUMBERS:
        return
    texts = [text if np.isfinite(value) else "" for text, value in zip(texts, values, strict=True)]
    if not layout.placed:
        texts = [f"{literal(name)}\n{text}" for name, text in zip(layout.labels, texts, strict=True)]
    letters = max(len(line) for text in texts for line in text.split("\n"))
    dark = scale.mapping.to_rgba(values)[:, :3] @ (0.299, 0.587, 0.114) < 0.5
    widths = np.minimum(layout.spacing, layout.width)
    for point, text, is_dark, width in zip(
        layout.points, texts, dark & np.isfinite(values), widths, strict=True
    ):
        if text:
            ax.add_artist(CellText(point, text, width, letters, color="white" if is_dark else INK))


def _own_locations(values: Any) -> xr.DataArray:
    if isinstance(values, xr.DataArray) and "location" in values.coords:
        return values
    if _is_labelled(values, field.LOCATIONS):
        return xr.DataArray(values.to_numpy(), {"location": values.index.to_numpy()})
    if np.shape(values) != field.LOCATIONS.shape:
        raise DataError(
            f"Values of shape {np.shape(values)} are not the 52 of the 24-2: say where they lie with `on`."
        )
    return xr.DataArray(np.asarray(values), {"location": field.LOCATIONS})


def _in_order(values: Any, labels: NDArray) -> NDArray:
    if np.ndim(values) != 1:
        raise DataError(f"A map needs one value a location, but the shape is {np.shape(values)}.")
    if isinstance(values, xr.DataArray):
        values = values.to_series() if values.indexes else values.to_numpy()
    if _is_labelled(values, labels):
        if (strays := values.index.difference(list(labels))).size:
            raise DataError(f"{list_some(strays)}: not among the locations ({list_some(labels)}).")
        values = values.reindex(labels)
    elif isinstance(values, pd.Series) and 0 in values.index:
        values = in_order(values, labels, "`values`")
    if len(values) != len(labels):
        raise DataError(f"There are {len(values)} values for {len(labels)} locations.")
    return np.asarray(values, dtype=float)


def _is_labelled(values: Any, labels: NDArray) -> bool:
    """pandas stores any evenly spaced labels as a range, so only one that names no locations is positions."""
    if not isinstance(values, pd.Series):
        return False
    index = values.index
    is_count = index.name is None and index.equals(pd.RangeIndex(len(index)))
    return not isinstance(index, pd.RangeIndex) or (not is_count and index.isin(labels).all())


def _label(values: Any) -> str:
    name, unit = getattr(values, "name", None) or "Value", getattr(values, "attrs", {}).get("units")
    return literal(f"{name} ({unit})" if unit else name)
