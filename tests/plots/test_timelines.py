import numpy as np
import pytest

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice
from tests.plots.drawn import axes, on_screen, part, written
from tests.plots.fits import eye, fit, scans


def read_off(ax, points, end, limits):
    """The time and value of points, by the box of the panel that each lies in: as a reader would."""
    corners = on_screen(ax, np.concatenate([path.vertices[:4] for path in part(ax, "panels").get_paths()]))
    low, high = corners.reshape(-1, 4, 2).min(axis=1), corners.reshape(-1, 4, 2).max(axis=1)
    points = on_screen(ax, np.reshape(points, (-1, 2)))
    panel = np.linalg.norm(points[:, None] - (low + high) / 2, np.inf, axis=2).argmin(axis=1)
    share = ((points - low[panel]) / (high - low)[panel] - 0.07) / 0.86
    return panel, share[:, 0] * end, limits[0] + share[:, 1] * (limits[1] - limits[0])


@pytest.mark.parametrize("name", ["a_OD", "a_OS"])
def test_every_reading_stands_in_its_panel_at_its_time_and_value(name):
    data = eye(name)
    ax = vf.plot.series(data, ax=axes())
    values = data["sensitivity"].values.T
    panel, time, value = read_off(ax, part(ax, "readings").get_xydata(), 4, (0, 40))
    np.testing.assert_allclose([panel, time, value], [*np.nonzero(values > 0), values[values > 0]], atol=1e-9)
    panel, time, value = read_off(ax, part(ax, "censored").get_xydata(), 4, (0, 40))
    np.testing.assert_allclose([panel, time, value], [[18] * 5, range(5), [0] * 5], atol=1e-9)
    assert (on_screen(ax, part(ax, "censored").get_xydata())[:, 0] < 0.5).all() == (name == "a_OD")
    panel, time, _ = read_off(ax, part(ax, "missing").get_xydata(), 4, (0, 40))
    assert (panel.item(), time.item()) == (1, pytest.approx(4))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time since the first visit (years)", "Sensitivity (dB)")
    ticks = [text for text in ax.texts if text.get_text() == "20"]
    assert len(ticks) == 8
    np.testing.assert_allclose(read_off(ax, [text.xy for text in ticks], 4, (0, 40))[2], 20)


def test_the_band_is_that_of_a_new_reading_and_goes_on_into_the_forecast():
    ax = vf.plot.series(fit("sprog", intercept=30, slope=-2, sigma=2), ahead=2, ax=axes())
    for name, span in [("fit", (0, 4)), ("forecast", (4, 6))]:
        _, time, value = read_off(ax, part(ax, name).get_segments(), 6, (0, 40))
        assert (time.min(), time.max()) == pytest.approx(span)
        # Over 52 locations of 120 draws, a mean quantile has an error of under 0.1 dB.
        assert np.mean(value - (30 - 2 * time)) == pytest.approx(0, abs=0.3)
        outlines = [path.vertices for path in part(ax, f"{name}-band").get_paths()]
        _, time, value = read_off(ax, outlines, 6, (0, 40))
        assert np.abs(value - (30 - 2 * time)).mean() == pytest.approx(1.96 * 2, abs=0.4)


def test_held_out_visits_are_open_circles_under_a_forecast():
    whole = vf.make_fields(np.full((2, 52), [[30], [10]]), [4, 8])
    ax = vf.plot.series(fit("sprog"), held_out=whole, ax=axes())
    _, time, value = read_off(ax, part(ax, "held-out").get_xydata(), 8, (0, 40))
    np.testing.assert_allclose([time, value], [[8] * 52, [10] * 52])
    assert read_off(ax, part(ax, "forecast").get_segments(), 8, (0, 40))[1].max() == pytest.approx(8)


def test_another_eye_is_not_drawn_as_held_out():
    with pytest.raises(vf.DataError, match="of eye 007_OS, but the data are of eye 007_OD"):
        vf.plot.series(eye().isel(visit=[0, 1, 2]), held_out=eye("007_OS"), ax=axes())


def test_profiles_are_drawn_about_their_means_with_time_running_right():
    values = 80 + np.arange(36) + np.c_[[4, 0, -4]]
    ax = vf.plot.series(vf.make_thickness(values, [0, 1, 2], eye="a_OS"), ax=axes())
    _, time, value = read_off(ax, part(ax, "readings").get_xydata(), 2, (-4, 4))
    np.testing.assert_allclose([time, value], np.tile([[0, 1, 2], [4, 0, -4]], 36), atol=1e-9)
    assert list(written(ax).values()) == [str(level) for level in range(80, 116)]
    assert "µm" in ax.get_ylabel()


def test_a_cohort_has_a_line_for_each_eye_and_one_eye_has_its_fit():
    assert len(part(vf.plot.series(scans(), ax=axes()), "profiles").get_segments()) == 3 * 36
    result = fit("shreve", slope=np.c_[[3.0, -3.0, 3.0]])
    data = vf.split_eyes(scans())["simulated2"]["thickness"]
    result["posterior"]["intercept"].values[...] = data.mean("visit").values + 3
    ax = vf.plot.series(result, eye="simulated2", ax=axes())
    lines = on_screen(ax, np.concatenate(part(ax, "fit").get_segments())).reshape(36, -1, 2)
    assert (lines[:, 0, 1] > lines[:, -1, 1]).all()


def test_a_model_without_time_is_drawn_at_its_visits_and_cannot_forecast():
    result = quick_fit(vf.lee_mitchell(small_eye(), lattice=small_lattice()))
    result.attrs["converged"] = 1
    ax = vf.plot.series(result, ax=axes())
    np.testing.assert_allclose(
        read_off(ax, part(ax, "fit").get_segments()[0], 2, (0, 40))[1], small_eye()["time"], atol=1e-9
    )
    with pytest.raises(ValueError, match="no model of time"):
        vf.plot.series(result, ahead=1, ax=axes())
