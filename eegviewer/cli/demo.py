"""`eegviewer demo`"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no options."""


def run(arguments: argparse.Namespace) -> int:
    from eegviewer.gui import startup

    return startup.run(lambda window: window.opener.open_demo())
