"""The scripts in packaging/. Those that install or bundle are too slow for here: see docs/installing.md."""

import configparser
import importlib.util
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.real_data import ROOT


@pytest.fixture
def bootstrap(tmp_path, monkeypatch):
    """The script in an empty checkout. It records the commands it runs; those with a word in `failing` fail."""
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "packaging/bootstrap.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    script.ROOT, script.ENVIRONMENT, script.ran, script.failing = tmp_path, tmp_path / ".venv", [], set()
    (tmp_path / "pyproject.toml").write_text("first")

    def call(words, **_):
        script.ran.append(" ".join(words))
        if "-m venv" in script.ran[-1]:
            script.ENVIRONMENT.mkdir()
        absent = words[0].startswith(str(script.ENVIRONMENT)) and not script.ENVIRONMENT.exists()
        return int(absent or any(word in script.ran[-1] for word in script.failing))

    monkeypatch.setattr(subprocess, "call", call)
    return script


def installs(bootstrap):
    return [command.split()[-1] for command in bootstrap.ran if "pip install" in command]


def test_it_installs_only_when_something_more_is_needed(bootstrap):
    for command in ("demo", "demo", "test", "demo", "check", "test"):
        assert bootstrap.main([command]) == 0
    (bootstrap.ROOT / "pyproject.toml").write_text("second")
    bootstrap.main(["demo"])
    assert installs(bootstrap) == [".[all]", ".[all,test]", ".[all,test,lint]", ".[all]"]
    assert bootstrap.ran[-1].endswith("-m eegviewer demo")


def test_arguments_go_to_pytest_and_its_failure_comes_back(bootstrap):
    bootstrap.failing = {"-m pytest"}
    assert bootstrap.main(["test", "-k", "edf"]) == 1
    assert bootstrap.ran[-1].endswith("-m pytest -n auto -k edf")


def test_every_linter_runs_and_one_failure_fails_the_check(bootstrap):
    bootstrap.failing = {"format --check"}
    assert bootstrap.main(["check"]) == 1
    assert "lint-imports" in bootstrap.ran[-1]


def test_a_failed_installation_is_tried_again(bootstrap):
    bootstrap.failing = {"pip install"}
    with pytest.raises(SystemExit, match="installation failed"):
        bootstrap.main(["demo"])
    bootstrap.failing = set()
    bootstrap.main(["demo"])
    assert installs(bootstrap) == [".[all]", ".[all]"]


def test_an_unfit_python_is_told_what_to_install(bootstrap):
    bootstrap.failing = {"ensurepip"}
    with pytest.raises(SystemExit, match="python3-venv"):
        bootstrap.main(["demo"])
    bootstrap.OLDEST_PYTHON = (99, 0)
    with pytest.raises(SystemExit, match=r"needs Python 3\.11"):
        bootstrap.main(["demo"])


@pytest.mark.skipif(sys.platform != "linux", reason="desktop entries are for Linux")
def test_the_desktop_entry_is_added_and_removed(tmp_path):
    program, home = tmp_path / "100% of $it", tmp_path / "share"
    program.touch(0o755)
    command = [sys.executable, ROOT / "packaging/linux/add_to_desktop.py"]
    environment = os.environ | {"XDG_DATA_HOME": str(home), "PATH": ""}
    subprocess.run([*command, program], env=environment, check=True)
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(home / "applications/eegviewer.desktop")
    assert entry["Desktop Entry"]["Exec"] == rf'"{tmp_path}/100%% of \\$it" %f'
    declared = ElementTree.parse(home / "mime/packages/eegviewer.xml").getroot()
    assert entry["Desktop Entry"]["MimeType"] == "".join(f"{kind.get('type')};" for kind in declared)
    subprocess.run([*command, "--remove"], env=environment, check=True)
    assert not list(home.rglob("eegviewer.*"))
