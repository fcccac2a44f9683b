"""Sides, chains and shafts follow from the channels' names."""

import pytest

from eegviewer.core import channel_layout as layout


@pytest.mark.parametrize(
    ("side", "names"),
    [
        ("left", ["EEG T3-REF", "FP1-F7", "C3-M2", "F3-Fz", "A1-T7", "FC5-avg", "O1-A1+A2", "T7-FT9"]),
        ("right", ["t6", "C4-A1", "T8-P8 (2)", "FT10-T8", "Cz-C4"]),
        ("", ["Fz-Cz", "Fp1-Fp2", "Cz-A1", "ECG1", "EEG1", "HL2-HL3"]),
    ],
)
def test_the_side_of_a_channel(side, names):
    assert [layout.scalp_side(name) for name in names] == [side] * len(names)


@pytest.mark.parametrize(
    ("names", "starts"),
    [
        ("Fp1-F7 F7-T3 T7-P7 Fp1-F3 F3-C3 Fz-Cz Cz-Pz", {3, 5}),
        ("F7 T3 T5 F8 T4 T6 Fz Cz", {3, 6}),
        ("F3-M2 F4-M1 C3-M2 C4-M1 O1-M2 O2-M1", set()),
        ("", set()),
    ],
)
def test_chains_begin_where_the_link_or_the_side_changes(names, starts):
    assert layout.chain_starts(names.split()) == starts


def test_contacts_are_ordered_by_shaft_and_number():
    ordered = layout.order_by_shaft(["B'1", "A1", "A10", "B'2", "A2"])
    assert ordered == ["B'1", "B'2", "A1", "A2", "A10"]
    assert layout.shaft_starts(ordered) == {2}


def test_only_channels_with_a_counterpart_are_paired():
    names = ["C3-M2", "C4-M1", "F3-A1", "F4-A1", "O1", "T3-T5", "T8-P8", "Cz"]
    assert layout.homologous_pairs(names) == [("C3-M2", "C4-M1"), ("F3-A1", "F4-A1"), ("T3-T5", "T8-P8")]
