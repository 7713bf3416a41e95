"""What the wheel carries, and the version."""

import tomllib
import zipfile

import pytest
import yaml
from common.paths import ROOT
from hatchling.builders.wheel import WheelBuilder

from spike_turnover.cli import main


def test_the_wheel_carries_presets_types_and_the_report_template(tmp_path):
    names = zipfile.ZipFile(
        next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    ).namelist()
    presets = [
        f"config/presets/{file.relative_to(ROOT / 'configs').as_posix()}" for file in ROOT.glob("configs/**/*.yaml")
    ]
    assert {f"spike_turnover/{name}" for name in (*presets, "py.typed", "reports/page.html")} <= set(names)


def test_the_version_is_the_same_everywhere(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert (
        capsys.readouterr().out.split()[-1]
        == version
        == yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"]
    )
