"""Where the real recordings are. They belong to other people and are not part of the project."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("EEGVIEWER_TEST_DATA") or ROOT.parent / "shared" / "data")
