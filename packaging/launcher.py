"""What the bundle's programs run."""

import multiprocessing
import os
import sys
from pathlib import Path

if __name__ == "__main__":
    # A program without a console has no standard streams on Windows.
    sys.stdout = sys.stdout or Path(os.devnull).open("w")  # noqa: SIM115
    sys.stderr = sys.stderr or sys.stdout
    # The workers of a batch start as this same program.
    multiprocessing.freeze_support()

    from eegviewer.cli import main

    sys.exit(main())
