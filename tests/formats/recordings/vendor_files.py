"""Small files in the vendors' layouts, written field by field.

Each holds the same recording as far as its format can: two channels of `STORED` at 1 kHz in steps of 0.5 µV,
a pause of 10 s halfway, and a mark 0.5 s after the pause.
"""

import json
import struct
from datetime import UTC, datetime

import numpy as np

HALF = 3072
STORED = np.random.default_rng(1).integers(-2000, 2000, (2, 2 * HALF)).astype("<i2")
RESUMES, MARK = 13.072, 13.572
START = datetime(2021, 3, 17, 22, 30)


def blocks(size):
    """The first sample of each block, and its time in milliseconds."""
    return [(at, at + 10_000 * (at >= HALF)) for at in range(0, 2 * HALF, size)]


def pascal(text):
    return bytes([len(text)]) + text


def spike2(folder, second_pauses=True):
    head = bytearray(512 + 140 * 3)
    struct.pack_into("<h10s8xhh6xh", head, 0, 6, b"(C) CED 87", 10, 1, 3)
    struct.pack_into("<d6BH", head, 44, 1e-6, 0, 0, 30, 22, 17, 3, 2021)
    channels = [
        [
            (100 * (ms if row == 0 or second_pauses else at), 1024, samples[at : at + 1024].tobytes())
            for at, ms in blocks(1024)
        ]
        for row, samples in enumerate(STORED)
    ]
    channels.append([(round(MARK * 1e5), 1, struct.pack("<2i16s", round(MARK * 1e5), 1, b"injection\0junk"))])
    for number, pieces in enumerate(channels):
        at, first = 512 + 140 * number, len(head)
        for time, items, raw in pieces:
            end = time + 100 * (items - 1)
            head += struct.pack("<4i2h", -1, len(head) + 20 + len(raw), time, end, number, items) + raw
        struct.pack_into("<6xi4x2h", head, at, first, len(pieces), 16 * (number == 2))
        title, kind = pascal([b"C3", b"C4", b"Notes"][number]), 8 if number == 2 else 1
        struct.pack_into(
            "<2ih10sfBx2f6s", head, at + 98, end, 100, 0, title, 1e3, kind, 3.2768, 0, pascal(b"mV")
        )
    (folder / "a.smr").write_bytes(head)
    return folder / "a.smr"


def axon(folder, unit=12.5):
    head, tick = bytearray(14 * 512), unit * 1e-6 or 1 / 2000
    struct.pack_into("<4sfhi2x3i", head, 0, b"ABF ", 1.83, 5, STORED.size, 2, 20210317, 81000)
    for at, form, values in (
        (40, "3i", (14, 12, 1)),
        (92, "2i", (13, 2)),
        (120, "hf4xf", (2, 500, unit)),
        (244, "f4xi", (16.384, 32768)),
        (410, "16h", (0, 1, *[-1] * 14)),
        (442, "10s10s", (b"C3".ljust(10), b"C4".ljust(10))),
        (602, "8s8s", (b"mV".ljust(8),) * 2),
        *((at, "2f", (1, 1)) for at in (730, 922, 1050)),
        (12 * 512, "i56s", (round(MARK / tick), b"injection".ljust(56))),
        (13 * 512, "4i", (0, 2 * HALF, round(RESUMES / tick), 2 * HALF)),
    ):
        struct.pack_into(f"<{form}", head, at, *values)
    (folder / "a.abf").write_bytes(head + STORED.T.tobytes())
    return folder / "a.abf"


def micromed(folder):
    head = bytearray(b"* MICROMED  Brain-Quick file *".ljust(4096, b"\0"))
    struct.pack_into("<6b4xI4H", head, 128, 17, 3, 121, 22, 30, 0, 4096, 2, 4, 1000, 2)
    head[175] = 4
    zones = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,"
    zones += "AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
    places = {"ORDER": 640, "LABCOD": 1024, "NOTE": 2048, "TRONCA": 2560}
    for index, name in enumerate(zones.split(",")):
        struct.pack_into("<8s2I", head, 176 + 16 * index, name.encode().ljust(8), places.get(name, 3072), 132)
    struct.pack_into("<2H", head, 640, 0, 1)
    for index, name in enumerate((b"C3", b"C4")):
        struct.pack_into(
            "<2x6s6s5ih8xH", head, 1024 + 128 * index, name, b"G2", 0, 65535, 32768, -16384, 16384, 0, 1
        )
    struct.pack_into("<I40s", head, 2048, HALF + 500, b"injection")
    struct.pack_into("<4I", head, 2560, 1000, 0, 1000 + HALF + 10_000, HALF)
    struct.pack_into("<3b", head, 131, 22, 29, 59)
    (folder / "a.TRC").write_bytes(head + (STORED.T.astype(int) + 32768).astype("<u2").tobytes())
    return folder / "a.TRC"


def intan(folder, layout="attached"):
    """Its step is fixed at 0.195 µV."""

    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    head = (
        struct.pack("<I2hfh6fh2f", 0xC6912702, 2, 0, 1000, *[0] * 10) + text("") * 3 + bytes(4) + text("n/a")
    )
    head += struct.pack("<h", 1) + text("Port A") + text("A") + struct.pack("<3h", 1, 2, 2)
    for index, name in enumerate(("C3", "C4")):
        head += text(f"A-00{index}") + text(name) + struct.pack("<10h2f", index, index, 0, 1, *[0] * 8)
    times = np.concatenate([60_000 + ms + np.arange(128) for _, ms in blocks(128)]).astype("<i4")
    if layout == "attached":
        shifted = (STORED.astype(int) + 32768).astype("<u2")
        head += b"".join(
            times[a : a + 128].tobytes() + shifted[:, a : a + 128].tobytes() for a, _ in blocks(128)
        )
        (folder / "a_210317_223000.rhd").write_bytes(head)
        return folder / "a_210317_223000.rhd"
    (folder := folder / "a_210317_223000").mkdir()
    (folder / "info.rhd").write_bytes(head)
    times.tofile(folder / "time.dat")
    files = (
        {"amplifier": STORED.T} if layout == "signals" else {"amp-A-000": STORED[0], "amp-A-001": STORED[1]}
    )
    for name, samples in files.items():
        samples.tofile(folder / f"{name}.dat")
    return folder


def tdt(folder):
    fields = {
        "StoreName": "EEG1",
        "HeadName": "EEG1",
        "Enabled": 1,
        "CircType": 0,
        "NumChan": 2,
        "StrobeMode": 0,
    }
    fields |= {"TankEvType": 0x8101, "NumPoints": 256, "DataFormat": 0, "SampleFreq": 1000}
    lines = "".join(f"NAME={name};TYPE=T;VALUE={value};\n" for name, value in fields.items())
    (folder / "a.Tbk").write_text(f"{lines}[STOREHDRITEM][USERNOTEDELIMITER]")
    (folder / "a.Tdx").write_bytes(b"")
    zero, data, row = START.replace(tzinfo=UTC).timestamp(), b"", struct.Struct("<2i4s2Hdqif")
    index = bytes(40) + row.pack(10, 0x8801, b"\1", 0, 0, zero, 0, 0, 0)
    for at, ms in blocks(256):
        for channel in (0, 1):
            index += row.pack(266, 0x8101, b"EEG1", channel + 1, 0, zero + ms / 1000, len(data), 0, 1000)
            data += (STORED[channel, at : at + 256] * 0.5e-6).astype("<f4").tobytes()
    index += row.pack(10, 0x101, b"Drug", 0, 0, zero + MARK, *struct.unpack("<q", struct.pack("<d", 2)), 4, 0)
    (folder / "a.tsq").write_bytes(index + row.pack(10, 0x8801, b"\2", 0, 0, zero + 17, 0, 0, 0))
    (folder / "a.tev").write_bytes(data)
    return folder


def plexon(folder):
    head = struct.pack(
        "<4si128s6i6i16x4B3H",
        b"PLEX",
        106,
        b"",
        40_000,
        0,
        1,
        2,
        32,
        8,
        2021,
        3,
        17,
        22,
        30,
        0,
        1,
        1,
        12,
        12,
        3000,
        1024,
        1000,
    )
    head = head.ljust(7504, b"\0") + struct.pack("<32si", b"injection", 1).ljust(296, b"\0")
    for channel, name in enumerate((b"C3", b"C4")):
        head += struct.pack("<32s5i", name, channel, 1000, 1, 1, 1000).ljust(296, b"\0")
    for at, ms in blocks(512):
        for channel in (0, 1):
            head += (
                struct.pack("<2HI4H", 5, 0, 40 * ms, channel, 0, 1, 512)
                + STORED[channel, at : at + 512].tobytes()
            )
    (folder / "a.plx").write_bytes(head + struct.pack("<2HI4H", 4, 0, round(MARK * 40_000), 1, 0, 0, 0))
    return folder / "a.plx"


def neuralynx(folder, suffix="", late=0, zero=5_000_000, valid=512):
    for number, name in enumerate(("C3", "C4")):
        head = (
            f'######## Neuralynx Data File Header\n-FileType NCS\n-FileVersion 3.4\n-ApplicationName Cheetah "6.4.1"\n'
            f"-TimeCreated 2021/03/17 22:{30 + late}:00\n-SamplingFrequency 1000\n-ADBitVolts 0.0000005\n"
            f"-AcqEntName {name}\n-ADChannel {number}\n-InputInverted {bool(number)}\n"
        )
        samples = STORED[number] * (-1 if number else 1)
        records = (
            struct.pack("<Q3I", zero + 1000 * (ms + 60_000 * late), number, 1000, valid if at == 512 else 512)
            + samples[at : at + 512].tobytes()
            for at, ms in blocks(512)
        )
        (folder / f"{name}{suffix}.ncs").write_bytes(head.encode().ljust(16384, b"\0") + b"".join(records))
    event = struct.pack("<6xQ42x128s", zero + round(MARK * 1e6), b"injection")
    (folder / "Events.nev").write_bytes(bytes(16384) + event)
    return folder / f"C4{suffix}.ncs"


def continuous(folder):
    for number, samples in enumerate(STORED, 1):
        fields = {
            "date_created": "'17-Mar-2021 223000'",
            "channel": f"'CH{number}'",
            "sampleRate": 1000,
            "bitVolts": 0.5,
        }
        head = "".join(f"header.{name} = {value};\n" for name, value in fields.items()).encode().ljust(1024)
        for at, ms in blocks(1024):
            head += (
                struct.pack("<q2H", 700 + ms, 1024, 0)
                + samples[at : at + 1024].astype(">i2").tobytes()
                + bytes(10)
            )
        (folder / f"100_CH{number}.continuous").write_bytes(head)
    (folder / "messages.events").write_text(
        f"700 Software time: 1@1Hz\n{700 + round(MARK * 1000)} injection\n"
    )
    return folder


def open_ephys(folder):
    session = folder / "2021-03-17_22-30-00"
    inner = session / "Record Node 101/experiment1/recording1"
    (signals := inner / "continuous/Board").mkdir(parents=True)
    (messages := inner / "events/MessageCenter").mkdir(parents=True)
    channels = [{"channel_name": name, "bit_volts": 0.5, "units": "uV"} for name in ("C3", "C4")]
    structure = {
        "continuous": [{"folder_name": "Board/", "sample_rate": 1000, "channels": channels}],
        "events": [{"folder_name": "MessageCenter/", "sample_rate": 1000}],
    }
    (inner / "structure.oebin").write_text(json.dumps(structure))
    milliseconds = START.replace(hour=21, tzinfo=UTC).timestamp() * 1000
    (inner / "sync_messages.txt").write_text(
        f"Software Time (milliseconds since midnight Jan 1st 1970 UTC): {milliseconds:.0f}"
    )
    STORED.T.tofile(signals / "continuous.dat")
    np.save(signals / "sample_numbers.npy", 700 + np.array([ms for _, ms in blocks(1)]))
    np.save(messages / "sample_numbers.npy", [700 + round(MARK * 1000)])
    np.save(messages / "text.npy", [b"injection"])
    return session


def wfdb(folder, unit="uV"):
    """In segments, one of which is empty."""
    signals = "".join(f"{{0}} 16 2/{unit} 16 0 0 0 0 {name}\n" for name in ("C3", "C4"))
    (folder / "a_layout.hea").write_text("a_layout 2 1000 0\n" + signals.format("~"), "utf-8")
    for name, half in (("one", STORED[:, :HALF]), ("two", STORED[:, HALF:])):
        half.T.tofile(folder / f"{name}.dat")
        (folder / f"{name}.hea").write_text(
            f"{name} 2 1000 {HALF}\n" + signals.format(f"{name}.dat"), "utf-8"
        )
    total = 2 * HALF + 10_000
    (folder / "a.hea").write_text(
        f"a/4 2 1000 {total} 22:30:00 17/03/2021\na_layout 0\none {HALF}\n~ 10000\ntwo {HALF}\n"
    )
    return folder / "a.hea"


def xdf(folder, pace=1.0, jitter=0.0):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(key, name, count, rate, form, more=""):
        fields = {
            "name": name,
            "type": name,
            "channel_count": count,
            "nominal_srate": rate,
            "channel_format": form,
        }
        xml = "".join(f"<{tag}>{value}</{tag}>" for tag, value in fields.items())
        return chunk(2, struct.pack("<I", key) + f"<info>{xml}<desc>{more}</desc></info>".encode())

    channels = "".join(
        f"<channel><label>{name}</label><unit>microvolts</unit></channel>" for name in ("C3", "C4")
    )
    raw = b"XDF:" + chunk(
        1, b"<info><version>1.0</version><datetime>2021-03-17T22:30:00+0100</datetime></info>"
    )
    raw += stream(1, "Markers", 1, 0, "string") + stream(
        2, "EEG", 2, 1000, "float32", f"<channels>{channels}</channels>"
    )
    noise = np.random.default_rng(0).normal(0, jitter, 2 * HALF)
    for at, ms in blocks(512):
        rows = (
            struct.pack("<Bd2f", 8, 50 + pace * (ms + n) / 1000 + noise[at + n], *STORED[:, at + n] / 2)
            for n in range(512)
        )
        raw += chunk(3, struct.pack("<IBI", 2, 4, 512) + b"".join(rows))
    raw += chunk(3, struct.pack("<I3Bd2B9s", 1, 1, 1, 8, 50 + pace * MARK, 1, 9, b"injection"))
    (folder / "a.xdf").write_bytes(raw)
    return folder / "a.xdf"


def nwb(folder):
    import pynwb

    file = pynwb.NWBFile("session", "id", START.replace(tzinfo=UTC))
    group = file.create_electrode_group("g", "group", "cortex", file.create_device("amplifier"))
    file.add_electrode_column("label", "name")
    for name in ("C4", "C3"):
        file.add_electrode(group=group, location="cortex", label=name)
    series = pynwb.ecephys.ElectricalSeries(
        name="EEG",
        data=STORED.T * [1, 2] - [10, 20],
        electrodes=file.create_electrode_table_region([1, 0], "both"),
        timestamps=np.array([ms for _, ms in blocks(1)]) / 1000,
        conversion=1e-6,
        channel_conversion=[0.5, 0.25],
        offset=5e-6,
    )
    file.add_acquisition(series)
    file.add_epoch(MARK, MARK + 1, ["injection"])
    with pynwb.NWBHDF5IO(folder / "a.nwb", "w") as io:
        io.write(file)
    return folder / "a.nwb"


def labchart_mat(folder, version="5"):
    """In 16 bits, with the second block in another range and unit."""
    from scipy.io import savemat

    firsts = 1 + HALF * np.array([[0.0, 2], [1, 3], [-2 / HALF] * 2])
    fields = {
        "data": np.concatenate([STORED[:, :HALF].ravel() - 7, 2 * STORED[:, HALF:].ravel()]),
        "datastart": firsts,
        "dataend": np.where(firsts > 0, firsts + HALF - 1, -1),
        "samplerate": np.array([[1000.0] * 2] * 2 + [[0] * 2]),
        "titles": np.array(["C3 ", "C4 ", "Off"]),
        "unittext": np.array(["V ", "mV"]),
        "unittextmap": np.array([[1.0, 2]] * 3),
        "scaleunits": np.array([[0.5e-6, 0.25e-3]] * 3),
        "scaleoffset": np.array([[7.0, 0]] * 3),
        "blocktimes": 738232.9375 + np.array([0, RESUMES]) / 86400,
        "tickrate": np.array([2000.0, 2000]),
        "com": np.array([[-1.0, 2, 1000, 1, 2]]),
        "comtext": np.array(["unused   ", "injection"]),
    }
    savemat(folder / "a.mat", fields, format=version)
    return folder / "a.mat"


def labchart_text(folder, form="StartOfBlock", change=str, encoding="cp1252"):
    lines = []
    for first, began, unit, scale in ((0, -5.0, "µV", 0.5), (HALF, RESUMES, "mV", 0.5e-3)):
        lines += ["Interval=\t0.001 s", f"ExcelDateTime=\t{44272.9375 + began / 86400:.16e}\t03/17/2021"]
        lines += [
            f"TimeFormat=\t{form}",
            "DateFormat=\t",
            "ChannelTitle=\tC3\tC4",
            f"Range=\t10.0 V\t2.0 {unit}",
        ]
        lines += [f"UnitName=\t{unit}\t*"]
        zero = {"StartOfBlock": 0 if first else 5, "TimeOfDay": 81000 + max(began, 0)}[form]
        for n in range(HALF):
            comment = "\t#* injection " if first and n == 500 else ""
            lines.append(
                "\t".join(f"{v:.10g}" for v in (zero + n / 1000, *STORED[:, first + n] * scale)) + comment
            )
    (folder / "a.txt").write_bytes(change("\r\n".join(lines) + "\r\n").encode(encoding))
    return folder / "a.txt"


def atf(folder):
    """Two sweeps, side by side."""
    lines = [
        "ATF\t1.0",
        "2\t5",
        f'"SweepStartTimesMS=0.000,{RESUMES * 1000:.3f}"',
        '"Signals="' + '\t"C3"\t"C4"' * 2,
    ]
    lines.append('"Time (ms)"' + "".join(f'\t"Trace #{n} (µV)"' * 2 for n in (1, 2)))
    lines += ["\t".join(map(str, (n, *STORED[:, n] / 2, *STORED[:, HALF + n] / 2))) for n in range(HALF)]
    (folder / "a.atf").write_text("\n".join(lines), "cp1252")
    return folder / "a.atf"
