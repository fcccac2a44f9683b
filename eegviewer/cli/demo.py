"""`eegviewer demo`"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--experiment", action="store_true", help="the stimulation experiment instead of the rat"
    )


def run(arguments: argparse.Namespace) -> int:
    from eegviewer.gui import startup

    return startup.run(lambda window: window.trigger("experiment" if arguments.experiment else "demo"))
