"""List the significant slopes of a saved OCT fit, by eye and superpixel.

Prints each eye's mean slope in µm a year, and the superpixels whose interval excludes 0.
"""

import argparse
from typing import TYPE_CHECKING

import vfmodels as vf
from vfmodels.cli import paths

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", help="a cohort's fit, saved by `vfmodels fit`")
    parser.add_argument("--out", metavar="CSV", help="write the slope of every eye and superpixel")
    parser.add_argument("--probability", type=float, default=0.95, help="of the intervals (default 0.95)")


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        paths.check_output(arguments.out, arguments.fit)
    report(vf.load(arguments.fit), arguments)


def report(result: "xr.DataTree", arguments: argparse.Namespace) -> None:
    from vfmodels.data.files import write_csv

    table = vf.oct.slopes(result, arguments.probability)
    if arguments.out:
        write_csv(table, arguments.out)
    print(_summary(table))


def _summary(table: "pd.DataFrame") -> str:
    lines, trends = [], ("worsening", "improving")
    for eye, rows in table.groupby("eye", sort=False):
        lines.append(f"{eye}: mean slope {rows['slope'].mean():.2f} µm a year")
        for trend in trends:
            if (found := rows.index.get_level_values("location")[rows["trend"] == trend]).size:
                lines.append(f"  {trend} at {len(found)}: {' '.join(map(str, found))}")
    read = table.loc[table["readings"] > 0, "trend"]
    shares = " and ".join(f"{(read == trend).mean():.1%} are {trend}" for trend in trends)
    return "\n".join([*lines, "", f"Of {len(read)} slopes with readings, {shares}."])
