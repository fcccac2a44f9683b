"""A slow channel beside the EEG, as most sleep recordings have, must not stop a run."""

import numpy as np
import pytest

from eegviewer.cli import main


@pytest.mark.parametrize(
    "command",
    [
        "detect --detector band-power --baseline 0 30",
        "detect --detector swd --baseline 0 30",
        "detect --detector spindle",
        "features --feature dfa",
        "features --feature hfo-rate",
    ],
)
def test_the_slow_channel_is_left_out_and_named(command, tmp_path, capsys):
    import edfio

    random, path = np.random.default_rng(0), tmp_path / "mixed.edf"
    edfio.Edf(
        [
            edfio.EdfSignal(random.normal(0, 20, 40 * rate), rate, label=name, physical_dimension="uV")
            for name, rate in (("Slow", 10), ("C3", 256))
        ]
    ).write(path)
    whole, alone = tmp_path / "whole.tsv", tmp_path / "alone.tsv"
    assert main([*command.split(), str(path), "-o", str(whole)]) == 0
    assert "Hz: Slow." in capsys.readouterr().err
    assert main([*command.split(), str(path), "--channel", "C3", "-o", str(alone)]) == 0
    assert whole.read_bytes() == alone.read_bytes()
    assert main([*command.split(), str(path), "--channel", "Slow", "-o", str(tmp_path / "none.tsv")]) == 2
