# This workflow has been linted with actionlint, and has not yet been run.
name: Test and bundle

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, command: bootstrap.py check }
          - { os: windows-latest, command: bootstrap.py test }
          - { os: macos-latest, command: bootstrap.py test }
          - { os: ubuntu-latest, command: lowest_versions.py }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - if: runner.os == 'Linux'
        run: sudo bash .ci/system-packages
      - if: runner.os == 'macOS'
        run: brew install libomp
      - run: python packaging/${{ matrix.command }}

  bundle:
    needs: test
    if: github.event_name != 'pull_request'
    strategy:
      fail-fast: false
      matrix:
        # A Linux bundle runs only on systems at least as new as the one that built it.
        os: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - if: runner.os == 'Linux'
        run: sudo bash .ci/system-packages
      - run: python -m pip install ".[all]" pyinstaller
      - run: python -m PyInstaller packaging/eegviewer.spec
      - run: python packaging/smoke_test.py "dist/eegviewer/eegviewer${{ runner.os == 'Windows' && '.exe' || '' }}"
      - name: Build the installer
        if: runner.os == 'Windows'
        shell: pwsh
        run: |
          choco install innosetup --no-progress --yes
          $version = python -c "import eegviewer; print(eegviewer.__version__)"
          & "${env:ProgramFiles(x86)}\Inno Setup 6\ISCC.exe" "/DVersion=$version" packaging\windows\eegviewer.iss
      # An uploaded folder would lose its links and the right to execute.
      - if: runner.os != 'Windows'
        run: tar -C dist -czf "dist/eegviewer-$RUNNER_OS.tar.gz" "eegviewer${{ runner.os == 'macOS' && '.app' || '' }}"
      - uses: actions/upload-artifact@v4
        with:
          name: eegviewer-${{ runner.os }}
          path: |
            dist/*.tar.gz
            dist/*-setup.exe
          if-no-files-found: error
