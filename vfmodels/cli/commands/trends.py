"""Test each eye for progression by least squares and PoPLR.

Prints each eye's slope of the field mean and the verdict of each criterion. --out writes every metric.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from vfmodels.cli.reading import add_reader_arguments, read_input

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reader_arguments(parser)
    parser.add_argument("--out", metavar="CSV", help="write every metric and verdict, one row for each eye")
    parser.add_argument("--pointwise", metavar="CSV", help="write the line of every eye and location")
    parser.add_argument(
        "--permutations",
        type=int,
        default=5000,
        metavar="N",
        help="for PoPLR (default 5000; 0 leaves it out)",
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the permutations (default 0)")


def run(arguments: argparse.Namespace) -> None:
    from vfmodels.classical.trend import pointwise_trends
    from vfmodels.data.files import write_csv
    from vfmodels.studies.diagnosis import eye_metrics

    paths = [
        Path(path).expanduser().resolve()
        for path in (arguments.file, arguments.out, arguments.pointwise)
        if path
    ]
    if len(set(paths)) < len(paths):
        raise ValueError("FILE, --out and --pointwise must be different files, or one would be overwritten.")
    cohort = read_input(arguments, "fields")
    table = eye_metrics(cohort, permutations=arguments.permutations, random_seed=arguments.seed)
    if arguments.out:
        write_csv(table, arguments.out)
    if arguments.pointwise:
        write_csv(pointwise_trends(cohort).to_dataframe(), arguments.pointwise)
    print(_summary(table))


def _summary(table: "pd.DataFrame") -> str:
    from vfmodels.classical.trend.criteria import VERDICT_PREFIX, VERDICTS

    marks = dict(zip(VERDICTS, "+.?", strict=True))
    verdicts = table.filter(like=VERDICT_PREFIX).map(marks.get)
    verdicts.columns = (
        verdicts.columns.str.removeprefix(VERDICT_PREFIX).str.upper().str.replace("POPLR", "PoPLR")
    )
    shown = table.filter(["visits", "years", "gi_slope", "gi_p", "poplr_p"]).join(verdicts)
    formats = {"years": "{:.1f}", "gi_slope": "{:.2f}", "gi_p": "{:.2g}", "poplr_p": "{:.2g}"}
    text = shown.reset_index().to_string(
        index=False, na_rep="?", formatters={name: form.format for name, form in formats.items()}
    )
    legend = "   ".join(f"{mark} {verdict}" for verdict, mark in marks.items())
    return f"{text}\n\n{legend}\ngi_slope is in dB a year. P1 to P4 count improving points too."
