"""Turning a screen of stacked rows at each length of row, against turning the ordinary page in the same run.

xvfb-run -a -s "-screen 0 1600x900x24" python -m tests.benchmarks.speed_rows
"""

from eegviewer.core.durations import format_duration
from eegviewer.core.screens import ROW_LENGTHS
from tests.benchmarks.long_files import long_file
from tests.benchmarks.speed_window import trial


def main():
    figures = trial("rows", long_file(120, 2, 256))
    print(f"The ordinary page turns in {figures['page']:.0f} ms.\n")
    print("| Row | First screen | Two a second | Of that, on the processor | Key held | The last, in pages |")
    print("|---|---|---|---|---|---|")
    for length in ROW_LENGTHS:
        times = [figures[f"{pace} {length:g}"] for pace in ("first", "paced", "drawing", "held")]
        cells = " | ".join(f"{milliseconds:.0f} ms" for milliseconds in times)
        print(f"| {format_duration(length)} | {cells} | {times[-1] / figures['page']:.1f}× |")


if __name__ == "__main__":
    main()
