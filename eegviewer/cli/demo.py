"""`eegviewer demo`"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the choice of simulated data."""
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--person", action="store_true", help="a scalp EEG with focal spikes and a seizure instead of the rat"
    )
    add("--study", action="store_true", help="a drug study of six rats instead of the one rat")
    add("--experiment", action="store_true", help="the stimulation experiment instead of the rat")


def run(arguments: argparse.Namespace) -> int:
    """Open the window on simulated data, and return its exit status."""
    from eegviewer.gui import startup

    if arguments.study:
        action = "demo_study"
    elif arguments.person:
        action = "demo_person"
    elif arguments.experiment:
        action = "experiment"
    else:
        action = "demo"
    return startup.run(lambda window: window.trigger(action))
