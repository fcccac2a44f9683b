"""Jumps into an hour of 720p H.264, and paging with it open: python -m tests.benchmarks.speed.video

The peer is the usual PyAV loop: seek to the key frame, then decode every frame up to the wanted one.
"""

import os
import tempfile
import time
from pathlib import Path

import av
import numpy as np

from tests.edf_files import noise_with_bursts, write_edf

RATE, SIZE, PIECE = 25, (1280, 720), 20


def write_hour(path):
    """A noisy cage with a moving animal, at x264's default key frame interval of 10 s, repeated without recoding."""
    rng = np.random.default_rng(0)
    cage = np.kron(rng.integers(40, 160, (45, 80), np.uint8), np.ones((16, 16), np.uint8))
    noise = rng.integers(0, 12, (8, *cage.shape), np.uint8)
    piece = path.with_name("piece.mp4")
    with av.open(str(piece), "w") as file:
        stream = file.add_stream("libx264", rate=RATE, options={"preset": "veryfast", "b": "2M"})
        stream.width, stream.height = SIZE
        for index in range(PIECE * RATE):
            picture = cage + noise[index % 8]
            picture[300:420, 2 * index : 2 * index + 200] = noise[0, :120, :200] * 20
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="gray")))
        file.mux(stream.encode())
    with av.open(str(path), "w") as file, av.open(str(piece)) as source:
        stream = file.add_stream_from_template(source.streams.video[0])
        for repeat in range(3600 // PIECE):
            source.seek(0)
            for packet in source.demux():
                if packet.dts is not None:
                    shift = int(repeat * PIECE / packet.time_base)
                    packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                    file.mux(packet)


def plain_jump(file, second):
    stream = file.streams.video[0]
    file.seek(int(second / stream.time_base), stream=stream)
    return next(frame for frame in file.decode(stream) if frame.time >= second - 1 / RATE).to_ndarray(
        format="rgb24"
    )


def timed(act, items, rest=0.0):
    """In ms: the median, the 95th percentile and the longest."""
    times = []
    for item in items:
        time.sleep(rest)
        began = time.perf_counter()
        act(item)
        times.append(1000 * (time.perf_counter() - began))
    return np.percentile(times, [50, 95, 100]).round()


def main():
    from PySide6.QtWidgets import QApplication

    from eegviewer.gui import open_window
    from eegviewer.gui.model.modes.video import VideoPlayer
    from tests.gui.driving import press, settle

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["EEGVIEWER_HOME"] = name
        write_hour(path := folder / "20200102_030405.mp4")
        application = QApplication([])
        window = open_window(write_edf(folder / "rat.edf", noise_with_bursts(500, 3600, channels=4), 500))
        window.resize(1366, 768)
        settle(window)

        def page(_):
            press(window, "PgDown")
            while window.workspace.trace.loader.busy:
                application.processEvents()

        def jump(second):
            window.session.viewport.centre(second)
            while video.picture is None:
                application.processEvents()
                time.sleep(0.001)

        print("Page turn without video, ms (median, 95 %, longest):", timed(page, range(100)))
        window.session.ask("drop_videos", [path])
        settle(window)
        video = window.findChild(VideoPlayer)
        print("Page turn with video:", timed(page, range(100)))
        while video.picture is None:
            settle(window)
        seconds = np.random.default_rng(1).uniform(20, 3580, 40)
        print("A jump, until its frame shows:", timed(jump, seconds, rest=0.2))
        with av.open(str(path)) as file:
            print("The plain PyAV loop:", timed(lambda second: plain_jump(file, second), seconds))
        window.close()


if __name__ == "__main__":
    main()
