"""As `vendor_files`, for the formats of MNE and of the makers' own libraries: the same samples, pause and mark."""

import gc
import struct
from contextlib import chdir
from datetime import UTC, timedelta

import numpy as np
from scipy.io import savemat

from tests.formats.recordings.vendor_files import HALF, MARK, RESUMES, START, STORED, blocks

NIHON_STEP = 6399.902 / 65535
"""The µV in one stored step, which the format fixes."""
UNIX_START = START.replace(tzinfo=UTC).timestamp()


def nihon_kohden(folder, *, endings=str.upper, text=b"injection", logged_at=None, extended=False):
    """Blocks begin on whole seconds and last whole tenths, so this one has 3 s, a pause until 13 s, and 3 s."""
    model = b"EEG-1200A V01.00" if extended else b"EEG-1100C V01.00"
    head = bytearray(model.ljust(0x17FE, b"\0"))
    struct.pack_into("<16sBI", head, 0x81, model, 1, 0x400)
    rows = np.column_stack([STORED.T.astype(int) + 32768, np.zeros(2 * HALF)]).astype("<u2")
    channels = struct.pack("<H8xH8x", 4, 17)
    pieces = [(0, rows[:1000])] if extended else [(0, rows[:3000]), (13, rows[HALF : HALF + 3000])]
    head[0x411] = len(pieces)
    for number, (second, samples) in enumerate(pieces):
        struct.pack_into("<I", head, 0x412 + 20 * number, len(head))
        stamp = bytes.fromhex(f"{START + timedelta(seconds=second):%y%m%d%H%M%S}")
        head += (
            struct.pack("<B19x6sHI6xB", 1, stamp, 1000, len(samples) // 100, 2) + channels + samples.tobytes()
        )
    if extended:
        struct.pack_into("<I", head, 0x3EE, len(head))
        head += struct.pack("<18xI20xI68xH2x", len(head) + 22, len(head) + 46, 2) + channels + rows.tobytes()

    log = bytearray(model.ljust(0x400, b"\0"))
    struct.pack_into("<BI", log, 0x91, 1, 0x400)
    clock = START + timedelta(seconds=14)
    entry = text.ljust(20, b"\0") + f"{logged_at or 4:06}({clock:%y%m%d%H%M%S})".encode().ljust(25, b"\0")
    files = {
        "eeg": head,
        "log": log + struct.pack("<x16sxBx", model, 1) + entry,
        "21e": b"[ELECTRODE]\r\n0004=C3\r\n0017=CZ\r\n",
        "pnt": model.ljust(0x40, b"\0") + f"{START:%Y%m%d%H%M%S}".encode(),
    }
    for ending, content in files.items():
        (folder / f"a.{endings(ending)}").write_bytes(content)
    return folder / f"a.{endings('eeg')}"


def blackrock(folder, *, each_sample_stamped=False):
    version, resolution, stamp = (3, 10**9, "Q") if each_sample_stamped else (2, 30_000, "I")
    zero = 10**18 if each_sample_stamped else 0
    when = (2021, 3, 3, 17, 22, 30, 0, 0)
    head = struct.pack("<8s2BI272x2I8HI", b"NEURALCD", version, 3, 314 + 2 * 66, 30, resolution, *when, 2)
    for index, name in enumerate((b"C3", b"C4"), 1):
        head += struct.pack(
            "<2sH16s2B4h16s20x", b"CC", index, name, 1, index, -32764, 32764, -16382, 16382, b"uV"
        )
    size = 1 if each_sample_stamped else HALF
    head += b"".join(
        struct.pack(f"<B{stamp}I", 1, zero + ms * resolution // 1000, size)
        + STORED[:, at : at + size].T.tobytes()
        for at, ms in blocks(size)
    )
    (folder / "a.ns2").write_bytes(head)
    comment = struct.pack(f"<{stamp}H6x", zero + round(MARK * resolution), 0xFFFF) + b"injection"
    events = struct.pack("<8sB3x3I", b"NEURALEV", version, 336, 104, resolution).ljust(336, b"\0")
    (folder / "a.nev").write_bytes(events + comment.ljust(104, b"\0"))
    return folder / "a.ns2"


def eeglab(folder, removed=10_000.0):
    (STORED.T / 2).astype("<f4").tofile(folder / "a.fdt")
    fields = {"data": "a.fdt", "nbchan": 2.0, "pnts": 2.0 * HALF, "trials": 1.0, "srate": 1000.0, "xmin": 0.0}
    fields["chanlocs"] = np.rec.fromrecords([("C3", "EEG"), ("C4", "MISC")], names="labels,type")
    events = [("boundary", HALF + 0.5, removed), ("injection", HALF + 501.0, 0.0)]
    fields["event"] = np.rec.fromrecords(events, names="type,latency,duration")
    savemat(folder / "a.set", {"EEG": fields}, appendmat=False)
    return folder / "a.set"


def fif(folder):
    import mne

    samples = np.insert(STORED / 2e6, [HALF] * 10_000, 0, axis=1)
    raw = mne.io.RawArray(samples, mne.create_info(["C3", "C4"], 1000, "eeg"), verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC))
    raw.set_annotations(mne.Annotations([HALF / 1000, MARK], [10, 0], ["BAD_ACQ_SKIP", "injection"]))
    raw.save(folder / "a_raw.fif", buffer_size_sec=0.016, verbose="error")
    return folder / "a_raw.fif"


def ant(folder, described=True):
    """Written by the maker's library. Its second channel has a name that MNE takes for no EEG."""
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in ("C3", "BIP1"):
        pyeep.add_channel(channels, name, "CPz", "uV")
    # The library stores the path that it is given, and the file must be the same wherever it is made.
    with chdir(folder):
        file = pyeep.write_cnt("a.cnt", 1000, channels, 0)
        pyeep.add_samples(file, (STORED.T / 2).ravel().tolist(), 2)
        pyeep.close(file)
    if described:
        info = b"[StartDate]\n44272.9375\n[StartFraction]\n0.0\n[SubjectSex]\nM\n".ljust(64, b"\n")
        content = bytearray((folder / "a.cnt").read_bytes() + struct.pack("<4sI", b"info", len(info)) + info)
        struct.pack_into("<I", content, 4, len(content) - 8)
        (folder / "a.cnt").write_bytes(content)
    (folder / "a.seg").write_text(f"NumberSegments=  2\n{44272.9375 + 13 / 86400:.19e} 7.2e-002 {HALF}\n")
    return folder / "a.cnt"


def egi(folder):
    """Written by mffpy, with the 32 electrodes and the reference of a net; the first two hold the samples."""
    import mffpy

    start = START.replace(tzinfo=UTC)
    writer = mffpy.Writer(str(folder / "a.mff"))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    signal = mffpy.bin_writer.BinWriter(sampling_rate=1000, data_type="EEG")
    samples = np.zeros((33, 2 * HALF), "f4")
    samples[:2] = STORED / 2
    signal.add_block(samples[:, :HALF])
    signal.add_block(samples[:, HALF:], offset_us=10_000_000)
    writer.addbin(signal)
    event = {"beginTime": start + timedelta(seconds=MARK), "duration": 2_000_000, "code": "injection"}
    writer.addxml("eventTrack", filename="Events_marks.xml", name="marks", trackType="EVNT", events=[event])
    writer.write()
    return folder / "a.mff"


def spike2_64(folder):
    """Written by sonpy: one channel of whole numbers and one of floats."""
    import sonpy

    file = sonpy.SonFile(str(folder / "a.smrx"))
    file.SetTimeBase(1e-5)
    file.SetTimeDate([0, 0, 30, 22, 17, 3, 2021])
    for number, (name, kind) in enumerate((("C3", sonpy.DataType.Adc), ("C4", sonpy.DataType.RealWave))):
        file.SetWaveChannel(number, 100, kind)
        file.SetChannelTitle(number, name)
        file.SetChannelUnits(number, "mV")
        file.SetChannelScale(number, 3.2768)
    for first, began in ((0, 0), (HALF, round(RESUMES * 1e5))):
        file.WriteInts(0, STORED[0, first : first + HALF], began)
        file.WriteFloats(1, (STORED[1, first : first + HALF] / 2000).astype("f4"), began)
    file.SetTextMarkChannel(5, 1, 40)
    file.WriteTextMarks(5, [sonpy.TextMarker("injection", round(MARK * 1e5))])
    del file
    return folder / "a.smrx"


def pinnacle(folder):
    """Written by pypvfs, which writes no annotations, so their table is made as its reader expects it."""
    from pvfs_tools.Core.pvfs_binding import HighTime
    from pvfs_tools.Core.pvfs_data_file import PvfsDataFile
    from sqlalchemy import text

    file = PvfsDataFile()
    file.create(str(folder / "a.pvfs"))
    file.set_experiment_info("mouse", start_time=HighTime(UNIX_START))
    for name, samples in zip(("C3", "C4"), STORED, strict=True):
        channel = file.create_channel(name, 1000)
        for at, ms in blocks(1024):
            channel.append_block(HighTime(UNIX_START + ms / 1000), (samples[at : at + 1024] / 2).tolist())
    columns = "unique_id, channel_id, start_time_seconds, start_time_sub_seconds, end_time_seconds, "
    columns += "end_time_sub_seconds, comment, type, creator, last_edited, uuid"
    second = int(UNIX_START) + 13
    with file._database.session() as session:
        session.execute(text("DROP TABLE experiment_annotation_table"))
        session.execute(text(f"CREATE TABLE experiment_annotation_table ({columns})"))
        values = f"1, 1, {second}, '0.572', {second + 2}, '0.572', 'injection', 'Drug', '', '', ''"
        session.execute(text(f"INSERT INTO experiment_annotation_table VALUES ({values})"))
        session.commit()
    assert [mark.comment for mark in file._database.get_all_annotations()] == ["injection"]
    file.close()
    # The library writes to the file once more when its last handle goes.
    del file, channel
    gc.collect()
    return folder / "a.pvfs"
