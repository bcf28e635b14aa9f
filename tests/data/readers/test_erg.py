import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.data.writers import erg_frame, noticed, retiscan_text, save, traces
from vfmodels.data import make_erg, read_erg
from vfmodels.data.readers.any_kind import read_any
from vfmodels.errors import DataError, DataWarning

TIME = np.arange(40) * 1.25


def matrix(values):
    return pd.DataFrame(values, columns=range(1, values.shape[1] + 1))


def timed(values):
    return matrix(values).add_prefix("H").assign(**{"Time (ms)": TIME})


@pytest.mark.parametrize("hexagons", [61, 103])
@pytest.mark.parametrize(
    ("write", "rate"),
    [
        (lambda values, path: np.savetxt(path, values), 800),
        (lambda values, path: np.savetxt(path, values.T, delimiter=",", header="My recording"), 800),
        (
            lambda values, path: matrix(values).to_csv(path, sep=";", decimal=",", header=False, index=False),
            800,
        ),
        (lambda values, path: pd.DataFrame(values).to_csv(path), 800),
        (lambda values, path: pd.DataFrame(values.T).add_prefix("V").to_csv(path, index=False), 800),
        (lambda values, path: timed(values).iloc[::-1, ::-1].to_csv(path, index=False), None),
        (
            lambda values, path: (
                matrix(values)
                .T.add_suffix("")
                .set_axis([f"{t} ms" for t in TIME], axis=1)[::-1]
                .to_csv(path, index_label="Hexagon")
            ),
            None,
        ),
        (
            lambda values, path: erg_frame(values).sample(frac=1, random_state=0).to_csv(path, index=False),
            None,
        ),
        (
            lambda values, path: (
                erg_frame(values).eval("sample = time_ms / 1.25 + 1").iloc[:, 1:].to_csv(path)
            ),
            800,
        ),
    ],
)
def test_every_layout_gives_the_same_recording(tmp_path, write, rate, hexagons):
    values = traces(hexagons=hexagons)
    write(values, tmp_path / "erg.csv")
    xr.testing.assert_identical(read_any(tmp_path / "erg.csv", sample_rate=rate), make_erg(values, TIME))


def test_arrays_and_frames_read():
    for source in (traces(), traces().T, pd.DataFrame(traces()), matrix(traces()).T):
        xr.testing.assert_identical(read_erg(source, sample_rate=800), make_erg(traces(), TIME))


def test_retiscan_gives_volts_and_its_own_rate(tmp_path):
    path = tmp_path / "export.csv"
    path.write_bytes(retiscan_text(traces()).encode("latin-1"))
    xr.testing.assert_identical(read_any(path), make_erg(traces(), TIME, units="V"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: text.index("\r\n31;-")], "samples that its header promises"),
        (lambda text: text[: text.index("Segment Curves")], "has no traces"),
        (lambda text: text + text, "several recordings"),
        (lambda text: text.replace("OD;800", "OD;"), "--sample-rate"),
    ],
)
def test_a_damaged_retiscan_export_names_the_cause(tmp_path, change, cause):
    (tmp_path / "export.csv").write_bytes(change(retiscan_text(-abs(traces()) - 1)).encode("latin-1"))
    with pytest.raises(DataError, match=cause):
        read_any(tmp_path / "export.csv")


def test_a_first_column_of_times_without_a_unit_is_announced(tmp_path):
    for unit, times in (("ms", TIME), ("s", TIME / 1000)):
        np.savetxt(tmp_path / "erg.txt", np.c_[times, traces()])
        with pytest.warns(DataWarning, match=f"taken as {unit}"):
            xr.testing.assert_allclose(read_erg(tmp_path / "erg.txt"), make_erg(traces(), TIME))
        xr.testing.assert_allclose(read_erg(tmp_path / "erg.txt", time_unit=unit), make_erg(traces(), TIME))


def test_what_the_file_does_not_say_is_asked():
    with pytest.raises(DataError, match="--sample-rate"):
        read_erg(traces())
    square = traces(103, 61)
    with pytest.raises(DataError, match=r"either way.*--hexagons-in"):
        read_erg(square, sample_rate=1000)
    np.testing.assert_array_equal(
        read_erg(square, sample_rate=1000, hexagons_in="rows")["response"], square.T
    )


@pytest.mark.parametrize("count", [37, 60, 62])
def test_a_count_that_fits_no_layout_is_refused(count):
    values = traces(hexagons=count)
    for source in (values, timed(values), erg_frame(values)):
        with pytest.raises(DataError, match=f"{count} (columns|hexagons) fit no layout"):
            read_erg(source)


def test_gaps_in_time_are_refused_but_rounding_is_not():
    for frame in (timed(traces()).drop([8, 9]), erg_frame(traces()).query("time_ms not in (10, 11.25)")):
        with pytest.raises(
            DataError, match=r"gap in time from 8\.75 to 12\.5, where the usual step is 1\.25"
        ):
            read_erg(frame)
    assert read_erg(timed(traces()).round({"Time (ms)": 1})).sizes["sample"] == 40


def test_flat_and_missing_traces_are_kept_and_named():
    values = traces()
    values[:, 4], values[:, 9], values[3, 20] = 0.5, np.nan, np.nan
    for frame in (timed(values), timed(values).drop(columns="H10"), erg_frame(values).dropna()):
        data, notices = noticed(read_erg, frame)
        np.testing.assert_array_equal(data["response"], values)
        for words in (
            "is flat at 1 hexagon: 5",
            "is missing at 1 hexagon: 10",
            "missing samples at 1 hexagon: 21",
        ):
            assert words in notices


def test_a_bad_cell_is_named(tmp_path):
    frame = matrix(traces()).astype(object)
    frame.iloc[0, 2] = "oops"
    with pytest.raises(DataError, match="row 1, column 3: this cell is not a number"):
        read_erg(save(frame, tmp_path, header=False), sample_rate=800)
