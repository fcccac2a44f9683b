"""From a fresh checkout to a running program: makes .venv, installs into it and runs one of these.

demo          open the window on a simulated recording
test [ARGS]   run the tests; ARGS go to pytest
lint          run ruff, mypy and the import contracts
check [ARGS]  lint, then test
"""

# Only the standard library, and syntax that an old Python can parse as far as the version check.
import hashlib
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
OLDEST_PYTHON = (3, 11)
EXTRAS = {
    "demo": ["all"],
    "test": ["all", "test"],
    "lint": ["all", "test", "lint"],
    "check": ["all", "test", "lint"],
}
LINTERS = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))
QT_CHECK = """
try:
    import PySide6.QtWidgets
except ImportError as error:
    from eegviewer.gui.startup import missing_library
    raise SystemExit(missing_library(error))
"""


def program(name: str) -> str:
    """The path of the program of this name in .venv."""
    return str(ENVIRONMENT / "Scripts" / (name + ".exe") if os.name == "nt" else ENVIRONMENT / "bin" / name)


def succeeds(*command: str) -> bool:
    """Whether the command can be run and ends with status 0. Its output is dropped."""
    try:
        return subprocess.call(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def make_environment() -> None:
    """Keep a working .venv; replace one that was interrupted or whose Python has gone."""
    if succeeds(program("python"), "-c", f"import pip, sys; assert sys.version_info >= {OLDEST_PYTHON}"):
        return
    if not succeeds(sys.executable, "-c", "import venv, ensurepip"):
        sys.exit("This Python has no venv module. On Debian or Ubuntu run: sudo apt install python3-venv")
    print(f"Making {ENVIRONMENT}", flush=True)
    clear = ["--clear"] if (ENVIRONMENT / "pyvenv.cfg").exists() else []
    if subprocess.call([sys.executable, "-m", "venv", *clear, str(ENVIRONMENT)]):
        sys.exit(f"Cannot make {ENVIRONMENT}. Is the folder writable?")


def install(extras: "list[str]", pins: "Sequence[str]" = ()) -> None:
    """Run pip unless it has already installed these extras for this pyproject.toml in this place."""
    stamp = ENVIRONMENT / "installed.txt"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    done = stamp.read_text().split() if stamp.exists() else []
    if {state, *extras} <= set(done):
        return
    print("Installing eegviewer and its libraries; the first time takes a few minutes.", flush=True)
    target = f".[{','.join(extras)}]"
    pip = [program("python"), "-m", "pip", "install", "--disable-pip-version-check", "--quiet"]
    if subprocess.call([*pip, *pins, "--editable", target], cwd=ROOT):
        sys.exit("The installation failed; pip gives the cause above. Check the network and run this again.")
    stamp.write_text(" ".join([state, *extras]))


def lint() -> int:
    """Run every linter, and return 1 if any failed, or else 0."""
    failed = [words for words in LINTERS if subprocess.call([program(words[0]), *words[1:]], cwd=ROOT)]
    if failed:
        print("Failed: " + ", ".join(" ".join(words) for words in failed), file=sys.stderr)
    return 1 if failed else 0


def test(arguments: "list[str]") -> int:
    """Check that Qt loads, run the tests on all cores, and return the exit status."""
    python = program("python")
    status = subprocess.call([python, "-c", QT_CHECK], cwd=ROOT)
    if status:
        return status
    return subprocess.call(
        [python, "-m", "pytest", "-n", "auto", *arguments],
        cwd=ROOT,
        env=dict(os.environ, QT_QPA_PLATFORM="offscreen"),
    )


def main(words: "list[str]") -> int:
    """Run the command that the words name, and return its exit status."""
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit(
            f"eegviewer needs Python 3.11 or later, and this is {sys.version.split()[0]}. "
            "Install a newer one from python.org or your package manager, and run this with it."
        )
    if not words or words[0] not in EXTRAS:
        print(__doc__)
        return 0 if words[:1] in (["-h"], ["--help"]) else 2
    command = words[0]
    arguments = words[1:]
    make_environment()
    install(EXTRAS[command])
    if command == "demo":
        return subprocess.call([program("python"), "-m", "eegviewer", "demo", *arguments])
    if command == "lint":
        return lint()
    if command == "check" and lint():
        return 1
    return test(arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
