"""Install a wheel and a git URL of this checkout, each in a clean environment elsewhere, and use them.

The git URL installs the last commit. The wheel's environment also gets the example detector. This
downloads every library twice and takes several minutes, so CI leaves it to a release.
"""

import os
import subprocess
import tempfile
import venv
from pathlib import Path

from smoke_test import ROOT, require, smoke_test


class Environment(venv.EnvBuilder):
    """A new virtual environment in `folder`, with the paths of its Python and of its `eegviewer`."""

    def __init__(self, folder: Path) -> None:
        super().__init__(with_pip=True)
        self.folder = folder
        self.create(folder)
        self.python = Path(self.ensure_directories(folder).env_exe)
        self.program = self.python.with_name("eegviewer.exe" if os.name == "nt" else "eegviewer")

    def pip(self, *words: str | Path) -> None:
        """Run the environment's pip with these words; raises if it fails."""
        options = ["--quiet", "--disable-pip-version-check"]
        subprocess.run([self.python, "-m", "pip", *options, *words], cwd=self.folder, check=True)


def check_wheel(environment: Environment) -> None:
    """Build a wheel, install and use it, and check that an outside detector is then offered."""
    environment.pip("wheel", "--no-deps", ROOT)
    environment.pip("install", f"{next(environment.folder.glob('eegviewer-*.whl'))}[all]")
    smoke_test(environment.program, environment.folder)
    environment.pip("install", ROOT / "docs" / "example-detector")
    usage = subprocess.check_output([environment.program, "detect", "--help"], text=True)
    require("clipping" in usage, "the example detector is not offered")


def check_git_url(environment: Environment) -> None:
    """Install the last commit from a git URL, and use it."""
    url = ROOT.as_uri().replace("file:///", "file://localhost/")  # Older pips ask for a host.
    environment.pip("install", f"eegviewer[all] @ git+{url}")
    smoke_test(environment.program, environment.folder)


if __name__ == "__main__":
    for title, check in (("A wheel", check_wheel), ("A git URL", check_git_url)):
        print(title, flush=True)
        with tempfile.TemporaryDirectory() as temporary:
            check(Environment(Path(temporary)))
    print("Both installations work.")
