"""List the significant slopes of new eyes, given a cohort's saved SHREVE fit and without refitting it."""

import argparse

import vfmodels as vf
from vfmodels.cli import fitting, paths, reading
from vfmodels.cli.commands import slopes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    slopes.add_arguments(parser)
    parser.add_argument("--save", metavar="FIT", help="save the new eyes' draws, for `vfmodels forecast`")
    parser.add_argument("--seed", type=fitting.seed, default=0, metavar="N", help="(default 0)")
    reading.add_reader_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    paths.check_different("--out and --save", arguments.out, arguments.save)
    for path in filter(None, (arguments.out, arguments.save)):
        paths.check_output(path, arguments.fit, arguments.file)
    eyes = reading.read_input(arguments, "thickness")
    result = vf.oct.new_eyes(vf.load(arguments.fit), eyes, random_seed=arguments.seed)
    if arguments.save:
        vf.save(result, arguments.save)
    slopes.report(result, arguments)
