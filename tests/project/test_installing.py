"""The check for wheels, on packages made here and with no network, and the Makefile on each system."""

import os
import shutil
import subprocess
import tarfile
import zipfile

import pytest
import wheels
from common.paths import ROOT

PROJECT = """
[project]
name = "sample"
version = "1"
dependencies = ["portable"]
[project.optional-dependencies]
"""


def metadata(name, version, requirements=()):
    lines = ["Metadata-Version: 2.2", f"Name: {name}", f"Version: {version}"]
    return "\n".join(lines + [f"Requires-Dist: {each}" for each in requirements]) + "\n"


def write_wheel(folder, name, tag="py3-none-any", requirements=()):
    with zipfile.ZipFile(folder / f"{name}-1-{tag}.whl", "w") as wheel:
        wheel.writestr(f"{name}-1.dist-info/METADATA", metadata(name, 1, requirements))
        wheel.writestr(f"{name}-1.dist-info/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}\n")


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A checkout whose installers see only the packages in one folder."""
    pytest.importorskip("uv")
    (packages := tmp_path / "packages").mkdir()
    write_wheel(packages, "portable", requirements=["for_linux; sys_platform == 'linux'"])
    write_wheel(packages, "for_linux", "py3-none-manylinux2014_aarch64")
    write_wheel(packages, "broken_on_windows", requirements=["for_linux; sys_platform == 'win32'"])
    write_wheel(packages, "for_macos_14", "py3-none-macosx_14_0_arm64")
    write_wheel(packages, "for_python_311", "cp311-cp311-win_amd64")
    write_wheel(packages, "newest_is_source")
    (tmp_path / "PKG-INFO").write_text(metadata("newest_is_source", 2))
    with tarfile.open(packages / "newest_is_source-2.tar.gz", "w:gz") as source:
        source.add(tmp_path / "PKG-INFO", "newest_is_source-2/PKG-INFO")
    (tmp_path / "constraints.txt").touch()
    (tmp_path / "uv.toml").write_text('no-index = true\nno-cache = true\nfind-links = ["packages"]\n')
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", packages.as_uri())
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("requirement", "system", "python", "culprit"),
    [
        ("portable", "windows-x86-64", "3.12", None),
        ("broken_on_windows", "linux-aarch64", "3.12", None),
        ("broken_on_windows", "windows-x86-64", "3.12", "for-linux"),
        ("for_macos_14", "macos-14-arm64", "3.12", None),
        ("for_macos_14", "macos-13-arm64", "3.12", "for-macos-14"),
        ("for_python_311", "windows-x86-64", "3.11", None),
        ("for_python_311", "windows-x86-64", "3.12", "for-python-311"),
        ("newest_is_source", "macos-14-arm64", "3.12", "newest-is-source==2"),
    ],
)
def test_an_extra_is_judged_as_on_the_target_system(project, requirement, system, python, culprit, capsys):
    (project / "pyproject.toml").write_text(f'{PROJECT}mine = ["{requirement}"]')
    status = wheels.main(["--project", str(project), "--systems", system, "--pythons", python])
    said = capsys.readouterr()
    assert "| (core) | ok |" in said.out
    if culprit:
        assert status == 1
        assert f"| mine | FAILS on {python} |" in said.out
        assert culprit in said.err
    else:
        assert status == 0
        assert "| mine | ok |" in said.out


@pytest.mark.slow
def test_pip_fetches_the_target_systems_wheels(project):
    (project / "pyproject.toml").write_text(PROJECT)
    check = wheels.Check(project, wheels.SYSTEMS["linux-aarch64"], "3.12", downloads=project / "fetched")
    assert check.faults([wheels.CORE]) == {}
    assert {file.name.split("-")[0] for file in check.downloads.iterdir()} == {"portable", "for_linux"}


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make and a POSIX shell")
@pytest.mark.parametrize(
    ("os_name", "macos_version", "folder", "pinned"),
    [("", "", "bin", True), ("Windows_NT", "", "Scripts", True), ("", "14.0", "bin", True), ("", "13.6", "bin", False)],
)
def test_make_follows_the_system(os_name, macos_version, folder, pinned, tmp_path):
    (tmp_path / "sw_vers").write_text(f"#!/bin/sh\necho {macos_version}\n")
    (tmp_path / "sw_vers").chmod(0o755)
    environment = {"OS": os_name, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    command = ["make", "--dry-run", "--always-make", "demo", "test"]
    plan = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    programs = [line.split()[0] for line in plan.splitlines() if line.startswith(".venv/")]
    assert {program.split("/")[1] for program in programs} == {folder}
    assert ("--constraint constraints.txt" in plan) == pinned
