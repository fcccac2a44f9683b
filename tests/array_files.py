"""Small BrainVision and MATLAB 7.3 files for tests."""

import h5py
import numpy as np

MARKERS = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0,20200102030405250000
Mk2=Comment,spike,101,50,2
"""


def write_brainvision(folder, samples, kind="INT_16", orientation="MULTIPLEXED", encoding="utf-8"):
    """Two channels at 200 Hz: a step is 0.5 µV in the first and 2 mV in the second."""
    stored = samples.astype({"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[kind])
    (folder / "rat.eeg").write_bytes((stored.T if orientation == "MULTIPLEXED" else stored).tobytes())
    (folder / "rat.vmrk").write_text(MARKERS)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("[Common Infos]", "DataFile=rat.eeg", "MarkerFile=rat.vmrk", "DataFormat=BINARY"),
        *(f"DataOrientation={orientation}", "NumberOfChannels=2", "SamplingInterval=5000"),
        *("[Binary Infos]", f"BinaryFormat={kind}"),
        *("[Channel Infos]", "Ch1=Córtex\\1 L,,0.5,µV", "Ch2=EMG,,2,mV"),
    ]
    (folder / "rat.vhdr").write_bytes("\r\n".join(lines).encode(encoding))
    return folder / "rat.vhdr"


def write_mat73(path, variables):
    """Arrays, dicts as structs, strings, and lists of strings as cells, laid out as MATLAB does."""

    def store(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for key, member in value.items():
                store(item, key, member)
        elif isinstance(value, list):
            cells = [[store(group.file.require_group("#refs#"), text, text).ref for text in value]]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
