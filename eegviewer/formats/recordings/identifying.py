"""Which format a file is in, and which file stands for a recording that has several."""

import re
from collections.abc import Iterable
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.edf.header import has_signals, looks_like_edf
from eegviewer.formats.recordings.file_sets import SET_SUFFIXES, channel_files, name_order
from eegviewer.formats.tables.encodings import detect_encoding

_MNE_SUFFIXES = (
    *(".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".mff", ".cdt", ".ahdr", ".nxe", ".nedf", ".lay"),
    *(".ds", ".sqd", ".con", ".snirf", ".mefd"),
)
VENDORS = {
    "spike2": (".smr",),
    "axon": (".abf",),
    "micromed": (".trc",),
    "intan": (".rhd", ".rhs"),
    "tdt": (".tsq",),
    "plexon": (".plx",),
    "neuralynx": (".ncs",),
    "continuous": (".continuous",),
    "open-ephys": (".oebin",),
    "wfdb": (".hea",),
    "xdf": (".xdf", ".xdfz", ".xdf.gz"),
    "biopac": (".acq",),
    "nwb": (".nwb",),
    "blackrock": (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"),
    "pinnacle": (".pvfs",),
    "spike2-64": (".smrx",),
}
SUFFIXES = {
    "edf": (".edf", ".bdf", ".rec"),
    "timeline": (".timeline",),
    "brainvision": (".vhdr",),
    "matlab": (".mat",),
    "npy": (".npy",),
    "text": (".txt", ".csv", ".tsv", ".asc", ".atf"),
    "binary": (".bin", ".dat", ".raw"),
    "mne": _MNE_SUFFIXES,
    "nihon-kohden": (".eeg",),
    **VENDORS,
}
"""The usual endings of each format, for file dialogs. The content of a file counts for more."""
SELF_DESCRIBING = (
    ".atf",
    *(end for kind in ("edf", "brainvision", "mne", *VENDORS) for end in SUFFIXES[kind]),
)
"""The endings of files that are surely recordings."""

_HEADERS = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay", ".hea"),
    ".fdt": (".set",),
    ".dap": (".dat",),
    ".rs3": (".dat",),
} | dict.fromkeys((".tev", ".tbk", ".tdx"), (".tsq",))
_MNE_COMPANIONS = {".data": (".head",), ".dat": (".dap",)}
"""Nicolet and Curry use endings that other files have too."""
_MAGIC = {
    "npy": rb"\x93NUMPY",
    "brainvision": rb"\W*Brain ?Vision[^\n]*Header File",
    "axon": rb"ABF[ 2].{0,60}\0",
    "spike2": rb".\0\(C\) CED",
    "micromed": rb"\* MICROMED",
    "plexon": rb"PLEX.\0\0\0",
    "nihon-kohden": rb"(EEG|QI|DAE)-\w+ +V\d\d\.\d\d",
    "xdf": rb"XDF:[\x01\x04\x08]",
}
_NOT_RECORDINGS = {
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff\xe0": "a picture",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    b"\x1f\x8b\x08": "compressed; unpack it first",
    b"SQLite format 3": "a review or another database; open the recording itself",
}
_UNREADABLE = {
    ".adicht .adidat": ("a LabChart file", "In LabChart, export it as MATLAB, or as text with its header"),
    ".pl2": ("a Plexon PL2 file", "In PlexUtil, convert it to .plx"),
    ".nex .nex5": ("a NeuroExplorer file", "In NeuroExplorer, export it as EDF or MATLAB"),
    ".e": ("a NicoletOne file", "In NicoletOne, export it as EDF"),
    ".erd .stc .etc .ent": ("part of a Natus (XLTEK) study", "In NeuroWorks, export it as EDF"),
    ".ebm": ("an Embla channel", "In RemLogic, export the recording as EDF"),
    ".ndf": ("a Nox or Open Source Instruments file", "In Noxturnal or the Neuroplayer, export it as EDF"),
    ".pnmexp .pnmwav": ("part of a DSI Ponemah experiment", "In NeuroScore, export it as EDF"),
    ".sig .sts": ("a Stellate Harmonie file", "In Harmonie, export it as EDF"),
    ".slp .rda": ("part of a Compumedics study", "In ProFusion, export it as EDF"),
    ".wdq .wdh": ("a WinDaq file", "In WinDaq, save it as CSV"),
    ".tdms": ("a LabVIEW TDMS file", "In LabVIEW or DIAdem, export it as text or MATLAB"),
    ".mcd .msrd": ("a Multi Channel Systems file", "In Multi Channel DataManager, export it as EDF"),
    ".axgd .axgx": ("an AxoGraph file", "In AxoGraph, export it as text or MATLAB"),
    ".wcp .edr": ("a Strathclyde WinWCP or WinEDR file", "In that program, export it as ABF"),
    ".iwxdata": ("a LabScribe file", "In LabScribe, export it as EDF or text"),
    ".nev .nse .ntt .spikes": ("a file of events or spikes", "Open the continuous signals beside it"),
    ".sev": ("one channel of a TDT block", "Open the block's .tsq file"),
    ".h5 .hdf5": ("an HDF5 file in a layout of its own", "Export it from its program as EDF or NWB"),
}


class UnsupportedFormat(EegViewerError):
    """The format is known, but not read."""


def file_beside(path: Path, ends: Iterable[str]) -> Path | None:
    """The file of the same name with the first of these endings that there is, in lower or in upper case."""
    namesakes = (path.with_suffix(spelled) for end in ends for spelled in (end, end.upper()))
    return next(filter(Path.is_file, namesakes), None)


def _is_nihon_kohden(path: Path) -> bool:
    """Whether a file is of the set of a Nihon Kohden recording, whose endings other programs use too."""
    if path.suffix.lower() not in (".eeg", ".21e", ".pnt", ".log") or not (
        samples := file_beside(path, [".eeg"])
    ):
        return False
    with samples.open("rb") as file:
        return bool(re.match(_MAGIC["nihon-kohden"], file.read(16)))


def _in_folder(folder: Path) -> list[Path]:
    """The recordings that a program spread over this folder, each by the file that stands for it."""
    files = sorted((file for file in folder.iterdir() if file.name[0] != "."), key=name_order)
    spread = [
        member
        for member in files
        if member.name.lower().endswith((*SET_SUFFIXES, ".tsq", "info.rhd", "info.rhs"))
    ]
    for levels in ("", "recording*/", "experiment*/recording*/", "Record Node*/experiment*/recording*/"):
        spread += sorted(folder.glob(f"{levels}structure.oebin"), key=name_order)
    for node in folder.glob("Record Node*"):
        spread += sorted(node.glob("*.continuous"), key=name_order)
    return list(dict.fromkeys(map(header_of, spread)))


def _is_bundle(path: Path) -> bool:
    return path.name.lower().endswith(_MNE_SUFFIXES)


def header_of(path: Path) -> Path:
    """The file that stands for the recording of which this is a part or the folder; any other path as it is."""
    suffix = path.suffix.lower()
    if path.is_dir():
        recordings = [] if _is_bundle(path) else _in_folder(path)
        return recordings[0] if len(recordings) == 1 else path
    if suffix in SET_SUFFIXES and path.is_file():
        return channel_files(path)[0]
    if suffix != ".eeg" and _is_nihon_kohden(path):
        return file_beside(path, [".eeg"]) or path
    if re.search(r"\.cdt\.(dp[ao]|ce[fo])$", path.name):
        return path.with_suffix("")
    described = [path.with_name("info.rhd"), path.with_name("info.rhs")] if suffix == ".dat" else []
    if path.name == "continuous.dat":
        described.append(path.absolute().parent.parent.parent / "structure.oebin")
    return file_beside(path, _HEADERS.get(suffix, ())) or next(filter(Path.is_file, described), path)


def _is_text(head: bytes) -> bool:
    encoding = detect_encoding(head)
    letters = head.decode(encoding, "replace").rstrip("\0\x1a")
    # Small 16-bit samples decode as UTF-16 too, but not as lines of mostly ASCII.
    plain = sum(map(str.isascii, letters)) > len(letters) / 2
    return plain and not re.search(r"[\0-\x08\x0e-\x1f]", letters)


def recording_format(path: Path) -> str:
    """The format of a file, as a key of `SUFFIXES`. What is in no known format may be headerless binary."""
    if not path.exists():
        raise EegViewerError(f"{path} does not exist.")
    path = header_of(path)
    named = next((kind for kind, ends in SUFFIXES.items() if path.name.lower().endswith(ends)), None)
    if named in ("mne", "timeline"):
        return named
    if not path.is_file():
        advice = "; to see its recordings as one, make a time line (eegviewer join)" if path.is_dir() else ""
        raise EegViewerError(f"{path} is a folder or a device, not a recording{advice}.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise EegViewerError(f"{path.name} is empty.")
    if looks_like_edf(head) and re.fullmatch(rb"[^\n]{184}[ \0]*\d+[ \0]*", head[:192]):
        return "edf"
    if head.startswith(b"MATLAB ") and named != "text":
        return "matlab"
    if kind := next((kind for kind, magic in _MAGIC.items() if re.match(magic, head, re.DOTALL)), None):
        return kind
    if named in ("edf", "brainvision", "npy", *VENDORS):
        return named
    if file_beside(path, _MNE_COMPANIONS.get(path.suffix.lower(), ())):
        return "mne"
    if _is_text(head):
        return "text"
    for ends, (what, advice) in _UNREADABLE.items():
        if path.suffix.lower() in ends.split():
            raise UnsupportedFormat(f"{path.name} is {what}, which cannot be read here. {advice}.")
    for start, what in _NOT_RECORDINGS.items():
        if head.startswith(start):
            raise EegViewerError(f"{path.name} is not a recording: it is {what}.")
    if named == "text":
        raise EegViewerError(f"{path.name} is not a recording: it is not text, though its name says so.")
    return "binary" if named in (None, "nihon-kohden") else named


def recordings_in(path: Path) -> list[Path]:
    """The recordings in a folder, known by their endings; a path that is itself one recording as it is."""
    if not path.is_dir() or _is_bundle(path):
        return [path]
    files = sorted((file for file in path.iterdir() if file.name[0] != "."), key=name_order)
    # Tables and bare numbers beside real recordings are more likely to be marks and notes.
    for ends in (SELF_DESCRIBING, SUFFIXES["matlab"] + SUFFIXES["npy"], SUFFIXES["binary"], SUFFIXES["text"]):
        recordings = [
            file for file in files if file.name.lower().endswith(ends) and has_signals(file) is not False
        ]
        if ends is SELF_DESCRIBING:
            recordings += [file for file in files if _is_nihon_kohden(file)]
            recordings += [
                inner for folder in (path, *filter(Path.is_dir, files)) for inner in _in_folder(folder)
            ]
        if recordings:
            return list(dict.fromkeys(map(header_of, recordings)))
    raise EegViewerError(f"There are no recordings in the folder {path}.")
