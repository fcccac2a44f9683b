"""Starting `eegviewer batch` from the window, in a process of its own that Cancel can end at once."""

import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.tables.writing import write_table
from eegviewer.jobs.batch.members import Member
from eegviewer.jobs.batch.results import Results


def launch_batch(
    members: Sequence[Member], options: Sequence[str], results: Results, progress: Progress
) -> list[str]:
    """Returns a line for each recording that was skipped, and the closing one."""
    results.private.mkdir(parents=True, exist_ok=True)
    table = results.private / "recordings.csv"
    write_table(table, ("recording", "group", "animal"), [(str(m.path), m.group, m.animal) for m in members])
    program = [sys.executable] if getattr(sys, "frozen", False) else [sys.executable, "-m", "eegviewer"]
    said: list[str] = []
    done = 0
    with subprocess.Popen(
        [*program, "batch", str(table), *options, "-o", str(results.folder)],
        cwd=Path(__file__).parents[3],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:

        def listen() -> None:
            nonlocal done
            for line in process.stderr or ():
                if count := re.fullmatch(r"(\d+) of \d+ recordings\n", line):
                    done = int(count[1])
                elif not line.startswith("warning:"):
                    said.append(line.strip().removeprefix("eegviewer: "))

        listener = threading.Thread(target=listen)
        listener.start()
        try:
            while process.returncode is None:
                progress(done / len(members))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.1)
        finally:
            process.kill()
            listener.join()
    if process.returncode not in (0, 1):
        raise EegViewerError(said[-1] if said else "The batch was stopped; run it again to resume.")
    return said
