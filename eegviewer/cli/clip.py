"""`eegviewer clip`"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, chosen_selection
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import number
from eegviewer.formats.video.writer import check_video_name
from eegviewer.jobs.inputs import given_events
from eegviewer.jobs.video.clip import ClipRequest, write_clip
from eegviewer.jobs.video.links import Footage, VideoLook, link_videos, stored_footage
from eegviewer.review.review import Review


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the stretch, the video and the channels of the clip."""
    add = parser.add_argument
    add("recording", type=Path)
    add("--video", type=Path, metavar="FILE", help="a video or a folder; default: those linked in the window")
    add(
        "--video-start",
        type=number,
        metavar="SECONDS",
        help="the recording's time at the video's first frame",
    )
    add("--start", type=number, required=True, metavar="SECONDS", help="of the clip, in the recording")
    add("--stop", type=number, required=True, metavar="SECONDS")
    add("--page", type=number, default=10.0, metavar="SECONDS", help="of trace on show; default: 10")
    add("--events", type=Path, metavar="FILE", help="shade these in the trace")
    add("-o", "--output", type=Path, required=True, metavar="FILE.mp4")
    add_channel_options(parser)
    add_opening_options(parser)


def _footage(
    recording: Recording, arguments: argparse.Namespace, notes: list[str]
) -> tuple[Footage, VideoLook]:
    if arguments.video_start is not None and (not arguments.video or arguments.video.is_dir()):
        raise EegViewerError("--video-start belongs to one file, named by --video.")
    if not arguments.video:
        with Review(recording, writable=False) as review:
            footage, look = stored_footage(review, arguments.recording)
        if not footage.links:
            raise EegViewerError(f"No video is linked to {arguments.recording.name}; give --video.")
        return footage, look
    footage, doubts = link_videos(recording, [arguments.video], Footage())
    if arguments.video_start is not None:
        return Footage((replace(footage.links[0], start=arguments.video_start),)), VideoLook()
    if not all(link.source for link in footage.links):
        raise EegViewerError(f"When {arguments.video.name} began is not known; give --video-start.")
    notes += [*doubts, f"The video's start was taken from {footage.nearest(arguments.start).source}."]
    return footage, VideoLook()


def run(arguments: argparse.Namespace) -> None:
    """Write the clip as MP4."""
    check_video_name(arguments.output)
    recording = open_from_arguments(arguments.recording, arguments)
    notes = list(recording.warnings)
    footage, look = _footage(recording, arguments, notes)
    check_outputs([arguments.output], [arguments.recording, arguments.events, *footage.paths])
    events = given_events(arguments.events, recording, notes)
    selection = chosen_selection(arguments)
    request = ClipRequest(
        footage=footage,
        start=arguments.start,
        stop=arguments.stop,
        selection=selection,
        page=arguments.page,
        events=events,
        look=look,
    )
    with progress_bar("Writing the clip") as progress:
        notes += write_clip(arguments.output, recording, request, progress)
    warn(notes)
    print(f"{arguments.stop - arguments.start:g} s written to {arguments.output}", file=sys.stderr)
