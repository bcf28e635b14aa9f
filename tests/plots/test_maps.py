import io
import os
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import vfmodels as vf
from tests.examples import small_eye
from tests.plots.drawn import axes, bar_label, centres, coloured, on_screen, part, words, written
from tests.plots.fits import eye, fit, scans
from vfmodels.geometry import field

PLACES = list(zip(field.X.tolist(), field.Y.tolist(), strict=True))


def test_a_field_shows_its_readings_the_right_way_up():
    data, ax = eye(), axes()
    assert vf.plot.field(data, ax=ax) is ax
    np.testing.assert_array_equal([coloured(ax)[place] for place in PLACES], data["sensitivity"][-1])
    assert written(ax)[-9, 21] == f"{data['sensitivity'].values[-1, 0]:.0f}"
    assert written(ax)[-27, 3] == "≤0"
    assert centres(part(ax, "missing")) == [(-3, 21)]
    assert (-3, 21) not in written(ax)
    assert on_screen(ax, (-9, 21))[1] > 0.9
    cells = part(ax, "cells")
    assert cells.get_clim() == (0, 35)
    assert (cells.to_rgba(0), cells.to_rgba(35)) == ((0, 0, 0, 1), (1, 1, 1, 1))
    assert (ax.get_xlabel(), ax.get_ylabel(), bar_label(ax)) == (
        "x (degrees)",
        "y (degrees)",
        "Sensitivity (dB)",
    )
    assert ax.get_title() == "Eye 007_OD: readings at 4.00 years"


@pytest.mark.parametrize(
    ("name", "side", "is_left"),
    [("a_OD", None, False), ("a_OS", None, True), ("a_OS", "right", False), ("a", "left", True)],
)
def test_the_blind_spot_is_temporal_and_the_nasal_step_opposite(name, side, is_left):
    ax = vf.plot.field(eye(name), side=side, ax=axes())
    (blind,) = [place for place, text in written(ax).items() if text == "≤0"]
    assert (on_screen(ax, part(ax, "blind-spot").center)[0] < 0.5) == is_left
    assert (on_screen(ax, blind)[0] > 0.5) == is_left
    assert words(ax)["nasal"].xy[0] == is_left
    assert words(ax)["superior"].xy[1] == 1


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_scan_has_row_2_on_top_and_the_temple_outwards(side):
    data = scans()
    ax = vf.plot.thickness(data, 0, eye="simulated2", side=side, ax=axes())
    assert coloured(ax)[7, 2] == vf.split_eyes(data)["simulated2"]["thickness"].sel(location="2.7")[0]
    across, up = on_screen(ax, (2, 2))
    assert up > 0.9
    assert (across < 0.5) == (side == "right") == (words(ax)["temporal"].xy[0] == 0)
    assert part(ax, "fovea").get_xydata().tolist() == [[4.5, 4.5]]
    assert bar_label(ax) == "Thickness (µm)"


def test_visits_share_a_scale_and_can_go_on_a_subfigure():
    data, half = vf.split_eyes(scans())["simulated1"], Figure().subfigures(1, 2)[0]
    assert vf.plot.visits(data, [0, -1], fig=half) is half
    first, last, bar = half.axes
    assert last.get_title() == f"{float(data['time'][-1]):.2f} years"
    np.testing.assert_array_equal(list(coloured(last).values()), data["thickness"][-1])
    limits = (data["thickness"].min(), data["thickness"].max())
    assert part(first, "cells").get_clim() == part(last, "cells").get_clim() == bar.get_ylim() == limits


def test_slopes_are_centred_on_zero_with_loss_in_red():
    means = np.linspace(-2.4, 0.6, 52)
    means[field.LOCATIONS == 19] = -30
    result = fit("sprog", slope=means + np.resize([-0.5, 0.5], 60)[:, None])
    ax = vf.plot.slopes(result, ax=axes())
    np.testing.assert_allclose([coloured(ax)[place] for place in PLACES], means)
    cells = part(ax, "cells")
    assert cells.get_clim() == (-3, 3), "the slope of a blind point does not set the scale"
    red, _, blue, _ = cells.to_rgba(-2)
    assert red > blue
    assert min(cells.to_rgba(0)) > 0.95
    assert (written(ax)[-9, 21], written(ax)[3, -21], written(ax)[9, -21]) == ("−2.4*", "0.5*", "0.6*")
    assert sum(text.endswith("*") for text in written(ax).values()) == (np.abs(means) > 0.5).sum()
    assert centres(part(ax, "hatched")) == [(-27, 3)]
    assert "no reading above 0" in part(ax, "key").get_text()
    assert bar_label(ax) == "Slope (dB / year)"
    assert part(vf.plot.slopes(result, limit=5, ax=axes()), "cells").get_clim() == (-5, 5)
    assert part(vf.plot.slopes(fit("sprog", slope=0.01), ax=axes()), "cells").get_clim() == (-1, 1)


@pytest.mark.parametrize(("model", "side", "sign"), [("sprog", "right", 1), ("pointwise_linear", "left", -1)])
def test_borders_lie_between_sectors_and_nowhere_else(model, side, sign):
    lattice = vf.field_lattice("rook")
    ends = np.array(PLACES)[lattice.edges] * (sign, 1)
    expected = ends[np.not_equal(*lattice.sectors[lattice.edges].T)].mean(axis=1)
    walls = part(vf.plot.probability(fit(model), side=side, ax=axes()), "sector-borders").get_segments()
    assert sorted(np.mean(walls, axis=1).tolist()) == sorted(expected.tolist())


def test_probability_is_the_share_of_draws_below_zero():
    result = fit("sprog", slope=np.arange(60)[:, None] - np.r_[0, 60, np.full(50, 15)])
    ax = vf.plot.probability(result, ax=axes())
    assert [coloured(ax)[place] for place in PLACES[:3]] == [0, 100, 25]
    assert [written(ax)[place] for place in PLACES[:3]] == ["<1", ">99", "25"]
    assert part(ax, "cells").get_clim() == (0, 100)


def test_a_cohort_gives_one_eye_or_the_mean():
    result = fit("shreve", slope=np.c_[[-1.0, -2.0, -6.0]], log_sd=np.log(np.c_[[1, 2, 4]]))
    assert coloured(vf.plot.slopes(result, eye="simulated2", ax=axes()))[2, 2] == -2
    ax = vf.plot.slopes(result, ax=axes())
    assert (coloured(ax)[2, 2], ax.get_title()) == (-3, "3 eyes: mean slope (shreve)")
    assert bar_label(ax) == "Slope (µm / year)"
    assert coloured(vf.plot.residual_sd(result, eye="simulated3", ax=axes()))[2, 2] == pytest.approx(4)


def test_change_points_and_their_probability():
    latent = np.array([-1, 0.5, 1.5, 2.5, 9, 1])
    result = fit("spcp", latent_change_point=latent, change_point=latent.clip(0, 2), slope=-2)
    result["posterior"]["slope"].values[0, 0] = 1e6
    ax = vf.plot.change_points(result, ax=axes())
    assert list(written(ax).values()) == ["a\n≤0.0", "b\n0.5", "c\n1.5", "d\n", "e\n", "f\n1.0"]
    assert centres(part(ax, "hatched")) == [(0, -1), (1, -1)]
    assert part(ax, "cells").get_clim() == (0, 2)
    for time, expected in [(None, [1, 1, 1, 0, 0, 1]), (3, [1, 1, 1, 1, 0, 1])]:
        shown = coloured(vf.plot.change_probability(result, time, ax=axes()))
        assert list(shown.values()) == [100 * value for value in expected]
    ax = vf.plot.slopes(result, ax=axes())
    assert set(coloured(ax).values()) == {-2}, "one wild draw does not move a slope after a change"
    assert centres(part(ax, "hatched")) == [(0, -1), (1, -1)]


def test_a_lattice_without_coordinates_claims_no_anatomy():
    ax = vf.plot.field(small_eye(), 0, ax=axes())
    assert written(ax)[0, 0] == "a\n25"
    assert part(ax, "blind-spot") is None
    assert "nasal" not in words(ax)
    assert "no x and y" in ax.get_xlabel()


def test_scattered_locations_get_the_ground_nearest_to_them():
    x, y = np.random.default_rng(0).uniform(-20, 20, (2, 6))
    ax = vf.plot.field(small_eye().assign_coords(x=("location", x), y=("location", y)), ax=axes())
    for index, path in enumerate(part(ax, "cells").get_paths()):
        distances = np.linalg.norm(path.vertices[:, None] - np.c_[x, y], axis=2)
        assert path.contains_point((x[index], y[index]))
        np.testing.assert_allclose(distances[:, index], distances.min(axis=1))


def test_labels_that_pandas_holds_as_a_range_are_still_labels():
    recording = vf.erg.simulate(61, 20)
    hexagons = recording["location"].values
    expected = dict(
        zip(zip(recording["x"].values, recording["y"].values, strict=True), hexagons, strict=True)
    )
    backwards = pd.Series(hexagons[::-1], pd.RangeIndex(61, 0, -1))
    for given in (backwards, backwards.rename_axis("location").to_xarray(), pd.Series(hexagons)):
        assert coloured(vf.plot.location_map(given, recording, ax=axes())) == pytest.approx(expected)


def test_any_values_are_placed_by_their_labels():
    values = pd.Series(field.X / 10, field.LOCATIONS, name="mine")
    for given in (values[::-1], values.to_numpy(), values.rename_axis("location").to_xarray()):
        ax = vf.plot.location_map(given, diverging=True, ax=axes())
        assert coloured(ax) == pytest.approx({(x, y): x / 10 for x, y in PLACES})
        assert part(ax, "cells").get_clim() == (-3, 3)
    ax = vf.plot.location_map(values[2:], eye("a_OS"), limits=(0, 1), ax=axes())
    assert centres(part(ax, "missing")) == [(9, 21), (3, 21)]
    assert (part(ax, "cells").get_clim(), bar_label(ax)) == ((0, 1), "mine")


def test_an_id_is_not_mathematics():
    figure, svg = Figure(), io.StringIO()
    vf.plot.field(eye(r"$\nonsense{$"), ax=figure.add_subplot())
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert r">Eye $\nonsense{$: readings" in svg.getvalue()


def test_a_fit_that_did_not_converge_says_so():
    result = fit("sprog", converged=False)
    with pytest.warns(vf.ConvergenceWarning, match="sprog did not converge"):
        assert "NOT CONVERGED" in words(vf.plot.slopes(result, ax=axes()))
    assert "NOT CONVERGED" not in words(vf.plot.field(result, ax=axes()))
    assert "NOT CONVERGED" not in words(vf.plot.slopes(fit("sprog"), ax=axes()))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: vf.plot.field(scans()), "of visual fields, but the data hold OCT thickness"),
        (lambda: vf.plot.thickness(scans()), "3 eyes .* choose one with `eye`"),
        (lambda: vf.plot.thickness(scans(), eye="x"), "no eye 'x': choose from simulated1"),
        (lambda: vf.plot.field(eye(), 5), "visits run from 0 to 4"),
        (lambda: vf.plot.field(eye(), side="OS"), "'right' or 'left'"),
        (lambda: vf.plot.slopes(eye()), "needs a result"),
        (lambda: vf.plot.slopes(fit("stbound")), "stbound has no slope"),
        (lambda: vf.plot.change_points(fit("sprog")), "sprog has no change points"),
        (lambda: vf.plot.alpha(fit("spcp")), "spcp has no α at each visit"),
        (lambda: vf.plot.boundaries(fit("sprog")), "gives no boundary_weights"),
        (lambda: vf.plot.location_map(np.zeros(54)), "say where they lie with `on`"),
        (lambda: vf.plot.location_map(pd.Series({26: 1.0}), eye()), "26: not among the locations"),
        (lambda: vf.plot.field(eye().assign_coords(x=eye()["x"] * 0)), "`x` and `y` of its own"),
        (lambda: vf.plot.series(eye(), ahead=1), "forecast needs a result"),
    ],
)
def test_refusals_name_the_cause(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()


@pytest.mark.slow
def test_a_new_figure_holds_all_of_its_labels_and_needs_no_pymc():
    script = """
import sys, numpy as np, vfmodels as vf
eye = vf.make_fields(np.full((3, 52), 30), range(3))
for drawn in vf.plot.field(eye), vf.plot.series(eye), vf.plot.visits(eye), vf.plot.traces(vf.erg.simulate()):
    drawn.figure.draw_without_rendering()
    box = drawn.figure.get_tightbbox()
    assert min(box.min) >= 0 and (box.max <= drawn.figure.get_size_inches()).all(), box
assert "pymc" not in sys.modules
"""
    subprocess.run(
        [sys.executable, "-W", "error", "-c", script], check=True, env=os.environ | {"MPLBACKEND": "agg"}
    )
