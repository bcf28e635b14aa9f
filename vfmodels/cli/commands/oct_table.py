"""Compare SHREVE, its seven reduced forms and least squares by WAIC, LOO and hold-out MSPE.

This is Table 1 of the SHREVE paper for your own OCT file. Each model is fitted twice: to all readings, and
without a fifth of each eye's last visit. With --out, an interrupted run resumes.
"""

import argparse

import vfmodels as vf
from vfmodels.cli import fitting, paths, reading
from vfmodels.cli.tables import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--models", nargs="+", metavar="NAME", help="only these rows, such as SHREVE 'SHRE-(ab)' SLR"
    )
    parser.add_argument("--out", metavar="CSV", help="write the table after each fit, and resume from it")
    fitting.add_sampler_arguments(parser)
    parser.set_defaults(random_seed=0)
    reading.add_reader_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        paths.check_output(arguments.out, arguments.file)
    cohort, settings = reading.read_input(arguments, "thickness"), fitting.sampler_settings(arguments)
    table = vf.oct.model_table(cohort, arguments.models, out=arguments.out, **settings)
    verdicts = table.pop("converged") & table.pop("holdout_converged")
    table = table.round(1).assign(**table.filter(like="mspe").round(2), converged=verdicts.map(as_text))
    print(table.rename_axis(None).to_string())
