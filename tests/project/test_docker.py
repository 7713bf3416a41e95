"""The Docker images' files, checked without building them."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from common.classifiers import SHORT_FLAGS
from common.paths import ROOT
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from spike_turnover.cli import main

DOCKER = ROOT / "docker"


def test_the_dockerfiles_pass_hadolint():
    hadolint = shutil.which("hadolint", path=Path(sys.executable).parent)
    if not hadolint:
        pytest.skip("needs hadolint")
    result = subprocess.run([hadolint, *DOCKER.glob("*.Dockerfile")], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def by_name(lines):
    requirements = [Requirement(line) for line in lines if not line.startswith("#")]
    return {canonicalize_name(each.name): each.specifier for each in requirements}


def installed_in(image):
    extras = re.search(
        r"install-dependencies\.sh ([a-z ]+)$", (DOCKER / f"{image}.Dockerfile").read_text(encoding="utf-8"), re.M
    )[1]
    command = [sys.executable, DOCKER / "list_requirements.py", *extras.split()]
    return by_name(subprocess.check_output(command, text=True).splitlines())


@pytest.mark.parametrize(("image", "extras"), [("cpu", ["all"]), ("gpu", ["all", "cuda"])])
def test_an_image_installs_all_that_the_product_can_use(image, extras):
    project = WheelBuilder(str(ROOT)).metadata.core
    needed = [*project.dependencies, *(line for extra in extras for line in project.optional_dependencies[extra])]
    assert {"pynwb", "soundfile", "h5py", "nir"} <= by_name(needed).keys()
    assert installed_in(image) == by_name(needed)


def test_the_images_pin_each_requirement_to_a_version_that_it_allows():
    lines = (DOCKER / "pins.txt").read_text(encoding="utf-8").splitlines() + (ROOT / "constraints.txt").read_text(
        encoding="utf-8"
    ).splitlines()
    pinned = {name: str(specifier).removeprefix("==") for name, specifier in by_name(lines).items()}
    required = installed_in("gpu")
    assert required.keys() - pinned.keys() == set()
    assert [name for name, allowed in required.items() if pinned[name] not in allowed] == []


def test_ports_are_published_on_loopback_only():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text(encoding="utf-8"))["services"].values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", [])} == {"127.0.0.1"}


@pytest.mark.usefixtures("no_drawing")
def test_the_images_command_starts_a_job_and_can_be_given_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = json.loads(
        re.search(r"^CMD (.*)", (DOCKER / "cpu.Dockerfile").read_text(encoding="utf-8"), re.MULTILINE)[1]
    )
    assert [main([*command, *SHORT_FLAGS]) for _ in range(2)] == [0, 0]
    assert (tmp_path / "runs" / "job" / "metrics.json").exists()
