"""Use an installed or bundled eegviewer from an empty folder: python packaging/smoke_test.py PROGRAM

The window opens on the display if there is one, and off screen otherwise.
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DEMO_SECONDS = 180
COMMANDS = (
    "convert {demo} --stop 600 -o clip.edf",
    "info clip.edf --json",
    "events clip.edf -o truth.xlsx",
    "detect clip.edf --detector band-power --baseline 0 120 -o found.tsv",
    "compare truth.xlsx found.tsv --duration 600",
    "detect clip.edf --detector spike-som -o spikes.tsv",
    "features clip.edf --feature dfa -o dfa.tsv",
    "convert clip.edf --stop 300 -o short.bdf",
    "batch clip.edf short.bdf --detector band-power --baseline 0 120 --jobs 2 -o cohort",
    "join clip.edf -o rat.timeline",
    "detect rat.timeline --detector swd --baseline 0 120 -o swd.tsv",
    "burden study.csv --layer band-power --label swd --batch cohort --bin 60 --figures figures -o burden.csv",
    "clip clip.edf --video cage.avi --video-start 0 --start 0 --stop 1 -o clip.mp4",
    "events clip.edf --format mne -o annotations.txt",
    "info signal.hea",
)
"""Between them they use every large library, worker processes and the HTML templates."""
NO_RECORDINGS = ("a.smr", "a.fif", "a.xdf", "a.acq", "a.cnt")
"""Each must be refused by the optional library that reads its kind, which shows that it is there."""


def grey_video() -> bytes:
    """An uncompressed AVI of two seconds."""

    def chunk(name: bytes, *parts: bytes) -> bytes:
        return name + struct.pack("<I", sum(map(len, parts))) + b"".join(parts)

    main_fields = (100_000, 0, 0, 0, 20, 0, 1, 0, 16, 16, 0, 0, 0, 0)  # 20 frames of 0.1 s, 16 by 16 pixels
    stream_fields = (0, 0, 0, 1, 10, 0, 20, 0, 0, 0, 0, 0)  # 10 frames a second
    bitmap_fields = (40, 16, 16, 1, 24, 0, 768, 0, 0, 0, 0)  # 24 bits a pixel
    frame = chunk(b"00db", b"\x80" * 3 * 16 * 16)
    main = chunk(b"avih", struct.pack("<14I", *main_fields))
    stream = chunk(b"strh", b"vidsDIB ", struct.pack("<12I", *stream_fields))
    picture = chunk(b"strf", struct.pack("<3I2H6I", *bitmap_fields))
    header = chunk(b"LIST", b"hdrl", main, chunk(b"LIST", b"strl", stream, picture))
    return chunk(b"RIFF", b"AVI ", header, chunk(b"LIST", b"movi", frame * 20))


def write_inputs(folder: Path) -> None:
    """Write the small files that COMMANDS and NO_RECORDINGS name."""
    (folder / "cage.avi").write_bytes(grey_video())
    (folder / "study.csv").write_text("recording,animal,group\nclip.edf,rat1,drug\nshort.bdf,rat2,vehicle\n")
    (folder / "signal.hea").write_text("signal 1 100 500\nsignal.dat 16 200/mV 16 0 0 0 0 EEG\n")
    for name in ("signal.dat", *NO_RECORDINGS):
        (folder / name).write_bytes(bytes(1000))


def require(condition: object, failure: str) -> None:
    """Exit with this message unless the condition holds."""
    if not condition:
        sys.exit(f"FAILED: {failure}")


def check_demo(program: Path, folder: Path, environment: dict[str, str]) -> Path:
    """Open the demo's window, check that it stays up, and return the path of the demo recording.

    The window lists a recording among its recent files once it shows it.
    """
    settings = folder / "home" / "settings.json"
    log = folder / "demo.log"
    deadline = time.monotonic() + DEMO_SECONDS
    with log.open("w") as output:
        window = subprocess.Popen([program, "demo"], cwd=folder, env=environment, stderr=output)
        try:
            while not (settings.exists() and ".edf" in settings.read_text(encoding="utf-8")):
                running = window.poll() is None and time.monotonic() < deadline
                require(running, f"the demo did not open\n{log.read_text()}")
                time.sleep(0.2)
            time.sleep(3)
            require(
                window.poll() is None and "Traceback" not in log.read_text(),
                f"the demo broke\n{log.read_text()}",
            )
        finally:
            window.terminate()
            window.wait()
    return next((folder / "home").rglob("*.edf"))


def check_resources(installation: Path) -> None:
    """Exit unless every file of `resources` is in the installation."""
    installed = next(installation.rglob("eegviewer/_resources"), installation)
    for source in (ROOT / "resources").rglob("*"):
        require(
            (installed / source.relative_to(ROOT / "resources")).exists(), f"{source.name} is not installed"
        )


def smoke_test(program: Path, installation: Path) -> None:
    """Open the demo and run COMMANDS with this program, and exit at the first failure."""
    check_resources(installation)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
        environment["EEGVIEWER_HOME"] = str(folder / "home")
        if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(environment):
            environment["QT_QPA_PLATFORM"] = "offscreen"
        demo = check_demo(program, folder, environment)
        print("ok  demo", flush=True)
        write_inputs(folder)

        def run(command: str) -> "subprocess.CompletedProcess[str]":
            words = [str(program), *(word.format(demo=demo) for word in command.split())]
            return subprocess.run(
                words, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
            )

        for file in NO_RECORDINGS:
            done = run(f"info {file}")
            absent = any(words in done.stderr for words in ("pip install", "No module"))
            require(done.returncode == 2 and not absent, f"{file}\n{done.stderr}")
        for command in COMMANDS:
            done = run(command)
            require(done.returncode == 0, f"{command}\n{done.stderr}")
            print(f"ok  {command}", flush=True)
        found = (folder / "found.tsv").read_text(encoding="utf-8").splitlines()
        require(len(found) > 3, "band-power found no discharges in the demo")
        require(any((folder / "cohort").glob("*.html")), "the batch wrote no report")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    given = Path(sys.argv[1]).absolute()
    smoke_test(given, given.parents[1])
