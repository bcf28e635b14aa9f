"""Fit several models to a file, or take saved fits, and compare them by DIC, WAIC and LOO.

With --hold-out N, the models are fitted without the last N visits and judged by their forecast of them.
"""

import argparse

import vfmodels as vf
from vfmodels.cli import fitting, paths, reading
from vfmodels.cli.tables import comparison_text, table_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = " ".join(fitting.DEFAULT_MODELS["fields"])
    parser.add_argument(
        "--models",
        nargs="+",
        metavar="NAME",
        help=f"each {fitting.MODEL_HELP}; for fields, by default: {defaults}",
    )
    parser.add_argument("--eye", metavar="ID", help="where the file holds several")
    criteria = parser.add_mutually_exclusive_group()
    criteria.add_argument(
        "--hold-out",
        type=int,
        metavar="N",
        help="score forecasts of each eye's last N visits instead; without --eye, pooled over all eyes",
    )
    criteria.add_argument("--predictive-loss", action="store_true", help="add Gelfand and Ghosh's criterion")
    fitting.add_sampler_arguments(parser)
    reading.add_reader_arguments(parser)
    parser.add_argument("more", nargs="*", metavar="fit", help="where `file` is a saved fit, further ones")


def run(arguments: argparse.Namespace) -> None:
    if paths.is_saved_fit(arguments.file):
        if arguments.models or arguments.eye or arguments.hold_out is not None:
            raise ValueError("--models, --eye and --hold-out go with a data file, not with saved fits.")
        results = {path: vf.load(path) for path in [arguments.file, *arguments.more]}
        print(comparison_text(results, arguments.predictive_loss))
    elif arguments.more:
        raise ValueError("Give one data file, or several saved fits.")
    elif arguments.hold_out is not None:
        _hold_out(arguments)
    else:
        data = fitting.data_of_one_fit(reading.read_input(arguments), arguments)
        results = fitting.fit_each(fitting.model_names(arguments, data), data, arguments)
        print(comparison_text(results, arguments.predictive_loss))


def _hold_out(arguments: argparse.Namespace) -> None:
    from vfmodels.data.contract import readings_of

    data, count = fitting.chosen_eyes(reading.read_input(arguments), arguments), arguments.hold_out
    names = fitting.model_names(arguments, data)
    table = vf.hold_out(data, names, count, **fitting.sampler_settings(arguments))
    unit, held = readings_of(data).attrs["units"], "visit" if count == 1 else f"{count} visits"
    print(f"Forecasts of the last {held} (errors in {unit}, lower is better; coverage should be near 0.95):")
    print(table_text(table))
