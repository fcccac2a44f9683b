from eegviewer.jobs import compiling


def test_detectors_are_compiled_once_for_each_installation(monkeypatch):
    assert not compiling.is_compiled()
    compiling.compile_detectors()
    assert compiling.is_compiled() and compiling.compile_in_background() is None
    monkeypatch.setattr("eegviewer.__version__", "99")
    assert not compiling.is_compiled()
