"""Test each eye for progression by least squares and PoPLR.

Prints each eye's slope of the field mean and the verdict of each criterion. --out writes every metric.
"""

import argparse
from typing import TYPE_CHECKING

import vfmodels as vf
from vfmodels.cli import fitting, paths, reading

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_reader_arguments(parser)
    parser.add_argument("--out", metavar="CSV", help="write every metric and verdict, one row for each eye")
    parser.add_argument("--pointwise", metavar="CSV", help="write the line of every eye and location")
    fitting.add_permutations_argument(parser)
    parser.add_argument("--seed", type=int, default=0, help="chooses the permutations (default 0)")


def run(arguments: argparse.Namespace) -> None:
    from vfmodels.data.files import write_csv

    paths.check_different("FILE, --out and --pointwise", arguments.file, arguments.out, arguments.pointwise)
    cohort = reading.read_input(arguments, "fields")
    table = vf.diagnosis.eye_metrics(cohort, permutations=arguments.permutations, random_seed=arguments.seed)
    if arguments.out:
        write_csv(table, arguments.out)
    if arguments.pointwise:
        write_csv(vf.pointwise_trends(cohort).to_dataframe(), arguments.pointwise)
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
