# The PyInstaller recipe, for an environment with the extra `all`: python -m PyInstaller packaging/eegviewer.spec
# Tested on Linux. The branches for Windows and macOS are UNTESTED.
import sys
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_dynamic_libs, collect_submodules, copy_metadata

ROOT = Path(SPECPATH).parent
sys.path.insert(0, str(ROOT))
from eegviewer import __version__


def icon():
    """PyInstaller turns a PNG into .ico or .icns with Pillow."""
    from PySide6.QtCore import QSize
    from PySide6.QtGui import QImageReader

    reader = QImageReader(str(ROOT / "resources" / "icon.svg"))
    reader.setScaledSize(QSize(1024, 1024))
    picture = Path(workpath) / "icon.png"
    if not reader.read().save(str(picture)):
        raise SystemExit(f"Cannot draw the icon: {reader.errorString()}")
    return str(picture)


# Commands, menu handlers, readers, detectors and features are imported by name, which analysis cannot follow.
modules = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "eegviewer").rglob("*.py")
]
outside = entry_points(group="eegviewer.detectors")
outside_modules = [point.module for point in outside]
# The makers' libraries exist only for some computers.
has_pinnacle = find_spec("pvfs_tools") is not None
makers_modules = ["sonpy"] if find_spec("sonpy") else []
makers_modules += ["pvfs_tools.Core.indexed_data_file"] if has_pinnacle else []

analysis = Analysis(
    [str(ROOT / "packaging" / "launcher.py")],
    pathex=[str(ROOT)],
    hiddenimports=[
        *modules,
        *outside_modules,
        *(f"matplotlib.backends.backend_{kind}" for kind in ("agg", "pdf", "svg")),
        *("wfdb", "pyxdf", "bioread", "antio", "curryreader", "defusedxml.ElementTree", "defusedxml.minidom"),
        *("mffpy", "pymatreader", *makers_modules),
        # These choose their own modules by name too.
        *collect_submodules("mne", lambda name: ".tests" not in name and ".gui" not in name),
        *collect_submodules("neo.rawio"),
    ],
    binaries=[*collect_dynamic_libs("antio"), *(collect_dynamic_libs("pvfs_tools") if has_pinnacle else [])],
    datas=[
        (str(ROOT / "resources"), "eegviewer/_resources"),
        *collect_data_files("qtawesome", includes=["fonts/remixicon*"]),
        *collect_data_files("mne", excludes=["data/fsaverage", "data/helmets"]),
        *(files for name in ("mne", "neo", "wfdb", "pyxdf", "bioread", "antio") for files in copy_metadata(name)),
        *collect_data_files("mffpy"),
        *(files for name in ("mffpy", "pymatreader", "defusedxml") for files in copy_metadata(name)),
        *(files for point in outside for files in copy_metadata(point.dist.name)),
    ],
    # The cluster, and what libraries import only if they find it.
    excludes=[
        *("dask", "distributed", "sklearn", "yasa", "lightgbm", "tkinter", "IPython"),
        *("pytest", "hypothesis", "mypy", "setuptools", "PyQt5", "PyQt6"),
    ],
    # As source files: pkgutil lists detectors and features by folder, and numba keys its cache on the source.
    module_collection_mode=dict.fromkeys(["eegviewer", *outside_modules], "py"),
)
archive = PYZ(analysis.pure)
picture = icon()


def program(name, **options):
    looks = {} if sys.platform == "linux" else {"icon": picture}
    return EXE(archive, analysis.scripts, exclude_binaries=True, name=name, **looks, **options)


programs = [program("eegviewer")]
if sys.platform != "linux":
    # There a program either has a console or has not.
    programs.insert(0, program("eegviewer-window", console=False, argv_emulation=sys.platform == "darwin"))
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="eegviewer")

if sys.platform == "darwin":
    documents = {
        "CFBundleTypeName": "EEG recording or review",
        "CFBundleTypeRole": "Viewer",
        "CFBundleTypeExtensions": ["edf", "bdf", "vhdr", "timeline", "study", "review"],
    }
    BUNDLE(
        folder,
        name="eegviewer.app",
        icon=picture,
        version=__version__,
        info_plist={
            "CFBundleExecutable": "eegviewer-window",
            "CFBundleDocumentTypes": [documents],
            "LSBackgroundOnly": False,
            "NSHighResolutionCapable": True,
        },
    )
