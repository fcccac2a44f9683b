"""Give this user a menu entry for eegviewer, and let it open recordings from the file manager."""

import argparse
import os
import re
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
ENTRY = "applications/eegviewer.desktop"
FILES = {
    ENTRY: HERE / "eegviewer.desktop",
    "mime/packages/eegviewer.xml": HERE / "eegviewer.xml",
    "icons/hicolor/scalable/apps/eegviewer.svg": ROOT / "resources" / "icon.svg",
}


def quoted(program: Path) -> str:
    """The program's path, quoted for an Exec line, which is unescaped twice: as a value, then as a command."""
    escaped = re.sub(r'["`$\\]', r"\\\g<0>", str(program))
    return '"' + escaped.replace("\\", "\\\\").replace("%", "%%") + '"'


def main() -> None:
    """Write the menu entry, file types and icon into the user's data folder, or remove them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", nargs="?", help="default: the one in .venv, or else on the PATH")
    parser.add_argument("--remove", action="store_true", help="undo this")
    arguments = parser.parse_args()
    candidates = (
        [arguments.program] if arguments.program else [str(ROOT / ".venv/bin/eegviewer"), "eegviewer"]
    )
    program = next(filter(None, map(shutil.which, candidates)), "")
    if not program and not arguments.remove:
        parser.error("the eegviewer program was not found; give its path")
    home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    for name, source in FILES.items():
        target = home / name
        target.parent.mkdir(parents=True, exist_ok=True)
        if arguments.remove:
            target.unlink(missing_ok=True)
        else:
            text = source.read_text(encoding="utf-8")
            command = f"Exec={quoted(Path(program).absolute())}"
            target.write_text(text.replace("Exec=eegviewer", command), encoding="utf-8")
    for tool, folder in (("update-mime-database", "mime"), ("update-desktop-database", "applications")):
        if shutil.which(tool):
            subprocess.run([tool, home / folder], check=True)
        else:
            print(f"{tool} is not installed, so the file manager may not offer eegviewer.")
    print(f"{'Removed' if arguments.remove else 'Wrote'} {home / ENTRY}")


if __name__ == "__main__":
    main()
