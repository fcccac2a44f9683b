"""`eegviewer demo`"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--study", action="store_true", help="a drug study of six rats instead of the one rat")
    add("--experiment", action="store_true", help="the stimulation experiment instead of the rat")


def run(arguments: argparse.Namespace) -> int:
    from eegviewer.gui import startup

    action = "demo_study" if arguments.study else "experiment" if arguments.experiment else "demo"
    return startup.run(lambda window: window.trigger(action))
