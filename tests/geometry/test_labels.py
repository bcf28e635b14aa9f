"""Labelled input is matched by label or refused, and input without labels is taken by position."""

import io

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import vfmodels as vf
from vfmodels.geometry.labels import first_labels, in_order

NAMES = list("abcd")
PATH = [("a", "b"), ("b", "c"), ("c", "d")]
EDGES = [[0, 1], [1, 2], [2, 3]]
MATRIX = pd.DataFrame(vf.Lattice(NAMES, PATH).matrix(), NAMES, NAMES)
# Neither is its own inverse, so a permutation that is applied backwards shows.
ROWS, COLUMNS = list("bcad"), list("dabc")
HEIGHT = pd.Series([0.0, 1, 3, 7], NAMES)
FORMS = {
    "series": lambda series: series,
    "dict": lambda series: series.to_dict(),
    "data_array": lambda series: xr.DataArray(series.to_numpy(), {"region": list(series.index)}),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX.loc[ROWS, ROWS],
        MATRIX.loc[ROWS, COLUMNS],
        MATRIX.loc[ROWS, ROWS].astype(bool),
        MATRIX.loc[ROWS, ROWS].reset_index(drop=True),
        MATRIX.loc[ROWS, ROWS].set_axis([1, 2, 3, 4]),
        MATRIX.loc[ROWS, ROWS].reset_index(drop=True).T,
        xr.DataArray(MATRIX.loc[ROWS, COLUMNS].to_numpy(), {"from": ROWS, "to": COLUMNS}),
        xr.DataArray(MATRIX.loc[ROWS, ROWS].to_numpy(), {"from": ROWS}, ("from", "to")),
        pd.DataFrame(MATRIX.to_numpy()),
        pd.DataFrame(PATH[::-1], columns=["from", "to"]),
    ],
)
def test_neighbours(matrix):
    assert_array_equal(vf.Lattice(NAMES, matrix).edges, EDGES)


@pytest.mark.parametrize("index", [True, False])
def test_a_matrix_from_a_file_whose_header_is_text(index):
    numbers = dict(zip(NAMES, range(4), strict=True))
    text = MATRIX.loc[ROWS, ROWS].rename(index=numbers, columns=numbers).to_csv(index=index)
    matrix = pd.read_csv(io.StringIO(text), index_col=0 if index else None)
    assert_array_equal(vf.Lattice(range(4), matrix).edges, EDGES)


@each_form
def test_covariates_angles_and_sectors(form):
    angle, sectors = pd.Series([350, 10, 50, 120], NAMES), pd.Series(list("NNST"), NAMES)
    covariates = {"height": form(HEIGHT[ROWS]), "angle": vf.Covariate(form(angle[COLUMNS]), period=360)}
    lattice = vf.Lattice(NAMES, PATH, covariates=covariates, sectors=form(sectors[ROWS]))
    assert_array_equal(lattice.dissimilarity, [[1, 20], [2, 40], [4, 70]])
    assert_array_equal(lattice.sectors, list("NNST"))


def test_coordinates_and_a_table_of_covariates():
    table = pd.DataFrame({"x": 3 * HEIGHT, "y": 4 * HEIGHT}).loc[ROWS]
    by_column = xr.DataArray(table.T.to_numpy(), {"axis": ["x", "y"], "location": ROWS})
    for place in (table, by_column, dict(zip(ROWS, table.to_numpy(), strict=True))):
        lattice = vf.Lattice(NAMES, PATH, covariates={"place": place})
        assert_array_equal(lattice.dissimilarity[:, 0], [5, 10, 20])
    assert_array_equal(vf.Lattice(NAMES, PATH, covariates=table).dissimilarity, [[3, 4], [6, 8], [12, 16]])


def test_weights_by_pair():
    lattice, weights = vf.Lattice(NAMES, PATH), {("d", "c"): 3, ("a", "b"): 1, ("c", "b"): 2}
    for given in (weights, pd.Series(weights)):
        assert_array_equal(lattice.matrix(given), lattice.matrix([1, 2, 3]))
    with pytest.raises(vf.DataError, match="has the unknown"):
        lattice.matrix(weights | {("a", "d"): 1})


def test_columns_of_one_table_stay_together():
    table = pd.DataFrame({"id": [2, 0, 1], "height": [20, 0, 10]})
    for rows in (table, table.sort_values("id"), table.set_axis([7, 3, 5])):
        assert_array_equal(in_order(rows["height"], rows["id"], ""), 10 * rows["id"])
    assert_array_equal(in_order(rows["height"].sort_values(), rows["id"], ""), [20, 0, 10])
    lattice = vf.Lattice(table["id"], [(0, 1)], covariates={"height": table["height"] ** 2})
    assert_array_equal(lattice.dissimilarity, [[100]])


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([5, 6, 7], "cab"),
        (pd.Series([5, 6, 7]), "cab"),
        (pd.Series([5, 6, 7]), [3, 1, 2]),
        (pd.Series([5, 6, 7], [2, 4, 9]), "cab"),
        (xr.DataArray([5, 6, 7]), [2, 0, 1]),
        (pd.Series([6, 7, 5], ["L01", "L10", "L02"]), [2, 1, 10]),
        (pd.Series([7, 6, 5], pd.RangeIndex(1, 4)), [3, 2, 1]),
        (pd.Series([6, 7, 5]).rename_axis("id"), [2, 0, 1]),
        ({0: 6, 1: 7, 2: 5}, [2, 0, 1]),
    ],
)
def test_what_counts_as_a_label(values, labels):
    assert_array_equal(in_order(values, list(labels), ""), [5, 6, 7])


@pytest.mark.parametrize(
    ("values", "labels", "message"),
    [
        (HEIGHT[:3], NAMES, "it lacks d"),
        (HEIGHT, NAMES[:3], "it has the unknown d"),
        (HEIGHT.set_axis(list("abcc")), NAMES, "it lacks d; it repeats c"),
        (pd.Series([5, 6, 7], [1, 2, 4]), [1, 2, 3], "it lacks 3; it has the unknown 4"),
        ({0: 5, 1: 6}, [1, 2], "it lacks 2"),
        (pd.Series([5, 6, 7]), [2, 0, 1], "labels or positions"),
        (pd.Series([5, 6]), pd.Series(["a", "b"], [1, 0]), "labels or positions"),
    ],
)
def test_a_refusal_names_the_cause(values, labels, message):
    with pytest.raises(vf.DataError, match=f"^Height .*{message}"):
        in_order(values, labels, "Height")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"neighbours": MATRIX.rename(columns={"a": "z"})}, "matrix of neighbours"),
        ({"neighbours": MATRIX.rename(index={"a": "z"})}, "matrix of neighbours"),
        ({"covariates": {"height": HEIGHT.rename({"a": "z"})}}, "Covariate 'height'"),
        ({"sectors": HEIGHT.rename({"a": "z"})}, "`sectors`"),
    ],
)
def test_a_lattice_refuses_other_labels(change, message):
    with pytest.raises(vf.DataError, match=f"{message} cannot be matched by label: it lacks a; .* unknown z"):
        vf.Lattice(**{"locations": NAMES, "neighbours": PATH} | change)


def test_names_are_preferred_to_row_numbers():
    assert first_labels(None, pd.RangeIndex(4)) is None
    assert first_labels(pd.Index([1, 4, 5, 9]), HEIGHT.index) is HEIGHT.index
