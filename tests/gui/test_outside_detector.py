"""The worked example in docs/example-detector, found through the entry point that it declares."""

import tomllib

import numpy as np
import pytest

from eegviewer.formats.annotations.exchange import read_events
from tests.edf_files import noise_with_bursts, write_edf
from tests.gui.driving import run_detector
from tests.real_data import ROOT

EXAMPLE = ROOT / "docs" / "example-detector"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write the metadata that pip would."""

    def with_entry_points(groups):
        metadata = tmp_path / "site" / "example-1.0.dist-info"
        metadata.mkdir(parents=True)
        (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 1.0\n")
        lines = [
            f"[{group}]\n{name} = {target}"
            for group, points in groups.items()
            for name, target in points.items()
        ]
        (metadata / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(metadata.parent)
        monkeypatch.syspath_prepend(EXAMPLE)

    return with_entry_points


@pytest.fixture
def clipped(tmp_path, install):
    """A recording that hits the rails at 70-75 s and 100-103 s, with the example installed."""
    install(tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"])
    return write_edf(tmp_path / "clipped.edf", np.clip(noise_with_bursts(), -90, 90), 200)


def test_it_runs_on_the_command_line(cli, clipped, tmp_path):
    words = ("detect", clipped, "--detector", "clipping", "-o", tmp_path / "found.tsv")
    assert cli(*words).status == 0
    assert read_events(tmp_path / "found.tsv").events.spans.tolist() == [[70, 75], [100, 103]]
    cli(*words, "--set", "threshold=101").refused("between 0 and 100")


def test_it_runs_in_the_window(show, clipped):
    window = show(clipped)
    run_detector(window, "Clipping")
    assert window.session.document.events.spans.tolist() == [[70, 75], [100, 103]]


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("absent:Detector", "failed to load"),
        ("builtins:dict", "not a Detector"),
        ("eegviewer_clipping:Clipping", "name"),
    ],
)
def test_a_broken_one_is_named_and_harms_nothing_else(cli, show, bursts, install, target, cause):
    install({"eegviewer.detectors": {"broken": target}})
    cli("detect", bursts, "--detector", "broken", "-o", bursts.with_suffix(".tsv")).refused(cause)
    assert show(bursts).workspace.detect.detectors.count() > 1
