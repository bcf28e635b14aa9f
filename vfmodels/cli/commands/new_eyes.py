"""List the significant slopes of new eyes, given a cohort's saved SHREVE fit and without refitting it."""

import argparse
from pathlib import Path

from vfmodels.cli import fitting, reading
from vfmodels.cli.commands import slopes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    slopes.add_arguments(parser)
    parser.add_argument("--save", metavar="FIT", help="save the new eyes' draws, for `vfmodels forecast`")
    parser.add_argument("--seed", type=fitting.seed, default=0, metavar="N", help="(default 0)")
    reading.add_reader_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from vfmodels.inference.storage import load, save
    from vfmodels.studies.oct import new_eyes

    outputs = [path for path in (arguments.out, arguments.save) if path]
    if len({Path(path).resolve() for path in outputs}) < len(outputs):
        raise ValueError("--out and --save must be different files, or one would be overwritten.")
    for path in outputs:
        fitting.check_output(path, arguments.fit)
        fitting.check_output(path, arguments.file)
    eyes = reading.read_input(arguments, "thickness")
    result = new_eyes(load(arguments.fit), eyes, random_seed=arguments.seed)
    if arguments.save:
        save(result, arguments.save)
    slopes.report(result, arguments)
