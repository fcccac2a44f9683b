"""Run the tests with every library at the lowest version that pyproject.toml allows.

python packaging/lowest_versions.py [ARGS]    ARGS go to pytest

It needs the oldest Python that we support, for which those versions have wheels, and keeps its environment in
.venv-lowest. Test tools and the libraries' own dependencies may be of any version.
"""

import re
import subprocess
import sys
import tomllib

import bootstrap

PINNED_EXTRAS = ("mne", "all", "cluster")
PINNED_LAST = ("numpy=", "numba=")
"""bioread asks for a later numpy than an installation without the extra `all` may have."""


def lowest_pins() -> list[str]:
    """A pin such as `numpy==2.0` for each lower bound in pyproject.toml's dependencies and PINNED_EXTRAS."""
    project = tomllib.loads((bootstrap.ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in PINNED_EXTRAS:
        requirements += project["optional-dependencies"][extra]
    bounds = [re.match(r"([\w.-]+)>=([\w.]+)(;.*)?", requirement) for requirement in requirements]
    return [f"{bound[1]}=={bound[2]}{bound[3] or ''}" for bound in bounds if bound]


if __name__ == "__main__":
    if sys.version_info[:2] != bootstrap.OLDEST_PYTHON:
        sys.exit("Run this with Python {}.{}.".format(*bootstrap.OLDEST_PYTHON))
    bootstrap.ENVIRONMENT = bootstrap.ROOT / ".venv-lowest"
    bootstrap.make_environment()
    pins = lowest_pins()
    later = [pin for pin in pins if pin.startswith(PINNED_LAST)]
    bootstrap.install(bootstrap.EXTRAS["test"], [pin for pin in pins if pin not in later])
    subprocess.check_call(
        [bootstrap.program("python"), "-m", "pip", "install", "-q", "--no-warn-conflicts", *later]
    )
    sys.exit(bootstrap.test(sys.argv[1:]))
