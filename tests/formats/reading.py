"""What the tests of annotation readers share."""

from datetime import datetime

import numpy as np
import openpyxl

from eegviewer.core.events import Event
from eegviewer.core.recording import ArrayRecording

EXPECTED = [Event(10.5, 2.0, "ausência"), Event(1210.0, 4.25, "crise")]


def night(start=datetime(2020, 1, 2, 23, 50), hours=2.0):
    """A recording at 200 Hz that runs past midnight."""
    recording = ArrayRecording(np.broadcast_to(0.0, (2, int(hours * 720_000))), 200, ["C3", "C4"])
    recording.start = start
    return recording


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def triples(events):
    return [(event.onset, event.duration, event.label) for event in events]


SUMMARY = """Data Sampling Rate: 256 Hz

File Name: chb02_16.edf
Number of Seizures in File: 0

File Name: chb02_16+.edf
File Start Time: 24:01:02
Number of Seizures in File: 2
Seizure Start Time:  130 seconds
Seizure End Time: 212 seconds
Seizure 2 Start Time: 2972 seconds
Seizure 1 End Time: 3053 seconds
"""


MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0,20200102235000000000
Mk2=Comment,a\\1 b,201,100,2
Mk3=Stimulus,S  1,oops,1,0
"""
