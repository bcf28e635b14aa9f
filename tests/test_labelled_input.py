"""In every public function, labelled input in any order gives what plain input gives in the right one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from xarray.testing import assert_identical

import vfmodels as vf
from vfmodels.geometry import field, macula

TIME = np.array([0.0, 0.5, 2.0])
COMPONENTS = ["intercept", "slope", "log_sd"]
EFFECTS = ["intercept", "slope", "log_sd", "log_sd_slope", "latent_change_point"]
PAIRS = ["intercept-slope", "intercept-log_sd", "slope-log_sd"]
THETA = ["mu", "log_tau", "log_alpha_angle"]
MAKERS = {
    "fields": (vf.make_fields, field.LOCATIONS),
    "thickness": (vf.make_thickness, macula.LOCATIONS),
    "whole_macula": (vf.make_thickness, macula.grid(8)[0]),
    "erg": (vf.make_erg, np.arange(1, 62)),
}


def rolled(values, labels):
    """A Series, or a square DataFrame, in an order that is not its own inverse."""
    order = np.roll(labels, 1)
    if np.ndim(values) == 2:
        return pd.DataFrame(values, labels, labels).loc[order, order]
    return pd.Series(values, labels).loc[order]


def readings(labels):
    return np.random.default_rng(0).uniform(1, 30, (len(TIME), len(labels)))


@pytest.mark.parametrize(("make", "labels"), MAKERS.values(), ids=MAKERS)
def test_readings_by_location_and_time(make, labels):
    values = readings(labels)
    expected, table = make(values, TIME), pd.DataFrame(values, columns=labels)[np.roll(labels, 1)]
    named = table.set_axis(["first", "second", "third"])
    for given, time in [
        (table, TIME),
        (table.add_prefix("L"), TIME),
        (table.to_dict("list"), TIME),
        (pd.DataFrame(values), pd.Series(TIME)),
        (xr.DataArray(table.T.to_numpy(), {"location": list(table)}, ("location", "row")), TIME),
        (table.set_axis(TIME).iloc[[2, 0, 1]], TIME),
        (named.iloc[[2, 0, 1]], pd.Series(TIME, named.index)),
    ]:
        assert_identical(make(given, time), expected)
    with pytest.raises(vf.DataError, match=r"`values` cannot be matched by label: it lacks .* unknown extra"):
        make(table.rename(columns={labels[3]: "extra"}), TIME)
    with pytest.raises(vf.DataError, match="it lacks a, b, c"):
        make(named, pd.Series(TIME, list("abc")))


def test_columns_that_name_no_location_are_taken_in_order():
    values = readings(field.LOCATIONS)
    counted = pd.DataFrame(values, columns=[f"s{number}" for number in range(1, 53)])
    assert_identical(vf.make_fields(counted.sort_index(axis=1), TIME), vf.make_fields(values, TIME))
    with pytest.warns(vf.DataWarning, match=r"\(up, down\) name none .* to be n, s"):
        data = vf.make_fields(pd.DataFrame(values[:, :2], columns=["up", "down"]), TIME, locations=["n", "s"])
    assert_array_equal(data["sensitivity"], values[:, :2])


def test_eyes_and_times_from_a_sorted_table():
    table = pd.DataFrame({"eye": list("bab"), "time": [1, 0, 0], "n": [3.0, 1, 2], "s": [6.0, 4, 5]})
    rows = table.sort_values(["eye", "time"])
    data = vf.make_fields(rows[["s", "n"]], rows["time"], eye=rows["eye"][::-1], locations=["n", "s"])
    assert_identical(
        data, vf.make_fields([[1, 4], [2, 5], [3, 6]], [0, 0, 1], eye=list("abb"), locations=["n", "s"])
    )


@pytest.mark.parametrize("locations", [None, list("abc")])
def test_coordinates_of_thickness(locations):
    values, x, y = readings("abc"), [1.0, 2, 4], [3.0, 5, 6]
    table = pd.DataFrame(values, columns=list("abc"))[list("bca")]
    data = vf.make_thickness(
        table, TIME, locations=locations, x=pd.Series(x, list("abc")), y=rolled(y, list("abc"))
    )
    assert_identical(data, vf.make_thickness(values, TIME, locations=locations, x=x, y=y))


def test_erg_points_and_penalties():
    recording = vf.erg.simulate(61, 40, random_seed=1)
    amplitudes, x, y = vf.erg.amplitudes(recording), [0.0, 1.2, -2], [0.5, -1, 2]
    found = vf.erg.interpolate(amplitudes, pd.Series(x, list("abc")), rolled(y, list("abc")))
    assert_identical(found, vf.erg.interpolate(amplitudes, x, y))
    smooth = vf.erg.smooth_fields(recording, penalty=rolled([1.0, 2, 3], [1, 2, 3]), nu={3: 6, 1: 4, 2: 5})
    assert_array_equal([smooth["penalty"], smooth["nu"]], [[1, 2, 3], [4, 5, 6]])
    shuffled = recording.roll(location=7, roll_coords=True)
    again = vf.erg.smooth_fields(shuffled, penalty=[1, 2, 3], nu=[4, 5, 6])
    assert_allclose(again["ar"].sortby("location"), smooth["ar"], atol=1e-8)


BY_POINT = np.linspace(1, 3, 52), field.LOCATIONS
SIMULATORS = {
    "pointwise_linear": dict.fromkeys(["intercept", "slope", "sd"], BY_POINT),
    "pointwise_change_point": dict.fromkeys(["intercept", "slope", "sd", "change_point"], BY_POINT)
    | {"log_sd_slope": (BY_POINT[0] / 10, field.LOCATIONS)},
    "lee_mitchell": dict.fromkeys(["mu", "tau", "alpha"], (np.arange(1.0, 10), np.arange(9) / 2)),
    "spcp": {
        "delta": ([2.6, -0.6, -1.6, 0.2, 3], EFFECTS),
        "Sigma": (np.diag(np.arange(1, 6) / 50), EFFECTS),
    },
    "stbound": {"delta": ([2.2, -0.6, 1], THETA), "T": (np.diag([0.05, 0.03, 0.2]), THETA)},
    "shreve": {
        "global_mean": ([70, -0.3, 0.35], COMPONENTS),
        "eye_scale": ([16, 1, 0.4], COMPONENTS),
        "population_lengthscale": ([3, 2, 4], COMPONENTS),
        "eye_correlation": ([-0.1, 0.1, -0.2], PAIRS),
    },
    "ar_field": {"ar": ([0.9, -0.5, 0.2], [1, 2, 3]), "roughness": ([0.01, 0.02, 0.03], [1, 2, 3])},
}


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_parameters_of_a_simulator(name):
    parameters = SIMULATORS[name]
    expected = vf.simulate(name, **{key: values for key, (values, _) in parameters.items()}, random_seed=1)
    labelled = {key: rolled(*pair) for key, pair in parameters.items()}
    for given in (labelled, {key: value.to_dict() for key, value in labelled.items()}):
        assert_identical(vf.simulate(name, **given, random_seed=1), expected)


def test_simulated_coordinates_are_found_by_their_names():
    places = pd.DataFrame({"y": [1.0, 2, 4], "x": [3.0, 5, 6]})
    assert_array_equal(vf.simulate("shreve", eyes=1, coordinates=places)["x"], places["x"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("stbound", {"rho": 1}, "`rho`"),
        ("lee_mitchell", {"rho": 1.0}, "`rho`"),
        ("spcp", {"rho": -0.1}, "`rho`"),
        ("stbound", {"T": -np.eye(3)}, "positive-semidefinite"),
        ("spcp", {"Sigma": -np.eye(5)}, "positive-semidefinite"),
        ("stbound", {"phi": -1}, "not finite"),
        ("sprog", {"kappa_level": -1}, "not finite"),
    ],
)
def test_a_simulator_does_not_draw_out_of_range(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        vf.simulate(name, **parameters)


def test_priors():
    assert vf.ShrevePriors(global_sd=rolled([1, 2, 3], COMPONENTS)).global_sd == (1, 2, 3)
    assert vf.SpcpPriors(delta_mean=rolled([1, 2, 3, 4, 5], EFFECTS)).delta_mean == (1, 2, 3, 4, 5)
    assert vf.StboundPriors(delta_mean=rolled([1, 2, 3], THETA).to_dict()).delta_mean == (1, 2, 3)
    with pytest.raises(ValueError, match="kappa cannot be matched by its labels"):
        vf.SprogPriors(kappa=pd.Series({"scale": 2.0, "shape": 1.0}))


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("name", ["sprog", "visit_trend", "stbound", "lee_mitchell", "spcp"])
def test_a_lattice_in_another_order_than_the_data(name):
    labels = list("abcd")
    lattice = vf.Lattice(
        labels, [("a", "b"), ("b", "c"), ("c", "d")], covariates={"z": [0, 1, 3, 7]}, sectors=list("NNSS")
    )
    eye = vf.make_fields(readings(labels), TIME, locations=labels)
    models = [
        vf.MODELS[name](data, lattice=lattice) for data in (eye, eye.roll(location=1, roll_coords=True))
    ]
    observed = [model.rvs_to_values[model["sensitivity"]].eval() for model in models]
    assert_array_equal(*observed)
    assert [model.coords["location"] for model in models] == [tuple(labels)] * 2


def test_a_map_refuses_an_index_that_could_be_labels_or_positions():
    data = vf.make_fields([[1, 2, 3]], [0], locations=[2, 0, 1])
    with pytest.raises(vf.DataError, match="labels or positions"):
        vf.plot.location_map(pd.Series([5.0, 6, 7]), data)
