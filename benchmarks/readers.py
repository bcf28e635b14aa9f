"""Time and memory of `read_fields` on simulated files of UWHVF's size and shape, and ten times that.

python -m benchmarks.readers [--tests 29000 290000] [--layouts csv json long xlsx]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from vfmodels.geometry import field

# A fresh process for each file, so that its peak memory is its own. ru_maxrss would include this one's.
_READ = """
import re, sys, time
from vfmodels import read_fields
start = time.perf_counter()
visits = read_fields(sys.argv[1]).sizes["visit"]
seconds = time.perf_counter() - start
print(visits, seconds, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
_VISITS = 4


def simulate(tests: int) -> pd.DataFrame:
    """UWHVF's 184 columns: summaries at full precision, and three sets of points to two decimals."""
    rng = np.random.default_rng(0)
    test = np.arange(tests)
    years = (test % _VISITS + rng.uniform(0, 0.9, tests)).round(4)
    columns = {
        "PatID": test // (2 * _VISITS),
        "Gender": "F",
        "Eye": np.where(test // _VISITS % 2, "Left", "Right"),
        "FieldN": test % _VISITS + 1,
        "Age": (60 + years).round(4),
        "Time_from_Baseline": years,
    }
    columns |= {f"Summary {letter}": rng.normal(size=tests) for letter in "abcdefghijklmnop"}
    sensitivity = rng.normal(26, 4, (tests, 54)).clip(0, 50)
    sensitivity[:, 34] = 0
    for prefix, offset in (("Sens", 0), ("TD", 30), ("PD", 28)):
        columns |= {f"{prefix}_{point + 1}": (sensitivity[:, point] - offset).round(2) for point in range(54)}
    return pd.DataFrame(columns)


def write_json(frame: pd.DataFrame, path: Path) -> None:
    x, y = field.POINTS.T
    sets = {
        name: frame.filter(regex=f"^{prefix}_").to_numpy() for name, prefix in (("hvf", "Sens"), ("td", "TD"))
    }
    ages, grid = frame["Age"].tolist(), np.full((8, 9), 100.0)

    def test(row: int) -> dict[str, object]:
        record = {"age": ages[row]}
        for name, values in sets.items():
            grid[(21 - y) // 6, (x + 27) // 6] = values[row]
            record |= {name: grid.tolist(), f"{name}_seq": values[row].tolist()}
        return record

    with path.open("w") as file:
        for start in range(0, len(frame), 2 * _VISITS):
            tests = [test(row) for row in range(start, min(start + 2 * _VISITS, len(frame)))]
            eyes = json.dumps({"R": tests[:_VISITS], "L": tests[_VISITS:]})
            file.write(("," if start else '{"data": {') + f'"{start + 1}": {eyes}')
        file.write("}}")


def write_long(frame: pd.DataFrame, path: Path) -> None:
    visits = {
        "eye": frame["PatID"].astype(str) + frame["Eye"],
        "visit": frame["FieldN"],
        "years": frame["Time_from_Baseline"],
    }
    long = pd.DataFrame(visits).loc[frame.index.repeat(54)]
    readings = frame.filter(regex="^Sens_").to_numpy().ravel()
    long.assign(location=np.tile(np.arange(1, 55), len(frame)), sensitivity=readings).to_csv(
        path, index=False
    )


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "json": write_json,
    "long": write_long,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, nargs="+", default=[29_000, 290_000])
    parser.add_argument("--layouts", nargs="+", choices=WRITERS, default=["csv", "json", "long"])
    parser.add_argument("--folder", type=Path, help="keep the files here, and reuse those that exist")
    arguments = parser.parse_args()
    print("layout    tests  file MB  seconds  peak MB")
    with tempfile.TemporaryDirectory() as temporary:
        for tests in arguments.tests:
            for layout in arguments.layouts:
                path = (arguments.folder or Path(temporary)) / f"{tests}.{layout}"
                if not path.exists():
                    WRITERS[layout](simulate(tests), path)
                output = subprocess.check_output([sys.executable, "-c", _READ, path], text=True)
                visits, seconds, kilobytes = map(float, output.split())
                size = path.stat().st_size / 1e6
                print(
                    f"{layout:6} {visits:8,.0f} {size:8.0f} {seconds:8.2f} {kilobytes * 1024 / 1e6:8.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
