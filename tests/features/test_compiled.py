import os
import re
import subprocess
import sys
from pathlib import Path

import eegviewer

PROGRAM = """
from eegviewer.features.compiled import median_of_first
import numpy as np
print(median_of_first(np.arange(5.0), 5))"""


def test_numba_caches_in_the_data_folder_when_it_has_nowhere_else(tmp_path):
    # With only this locator and no folder named, numba is as it is in a read-only container.
    environment = os.environ | {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "",
        "EEGVIEWER_HOME": str(tmp_path),
    }
    root = Path(eegviewer.__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, cwd=root, capture_output=True, text=True
    )
    assert done.stdout.strip() == "2.0", done.stderr
    assert list((tmp_path / "compiled").rglob("*.nbi"))


def test_every_kernel_is_compiled_through_our_decorator():
    sources = Path(eegviewer.__file__).parent.rglob("*.py")
    direct = [
        path.name for path in sources if re.search(r"numba(\.| import .*)n?jit", path.read_text("utf-8"))
    ]
    assert direct == ["compiled.py"]
