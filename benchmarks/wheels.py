"""Checks that every extra installs from wheels, and so with no compiler, on each supported system and Python.

pip judges a marker such as `sys_platform == "linux"` by the machine it runs on, even with --platform. So uv works out
which packages a system needs. With --download, `pip download --platform` then fetches exactly those.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
CORE = "(core)"
_GLIBC_MINOR = 28


@dataclass(frozen=True)
class System:
    uv_platform: str
    pip_platforms: tuple[str, ...]
    macos_version: str = ""
    # Whether the torch of constraints.txt exists here.
    pinned: bool = True
    impossible_extras: tuple[str, ...] = ()
    # Pure Python, published only as source.
    from_source: tuple[str, ...] = ()


def _linux(processor: str, from_source: tuple[str, ...] = ()) -> System:
    # pip does not take a tag to include those of older systems, as it does for macOS.
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(5, _GLIBC_MINOR + 1))]
    pip_platforms = tuple(f"{tag}_{processor}" for tag in tags)
    return System(f"{processor}-manylinux_2_{_GLIBC_MINOR}", pip_platforms, from_source=from_source)


def _apple_silicon(major: int, pinned: bool = True) -> System:
    return System("aarch64-apple-darwin", (f"macosx_{major}_0_arm64",), f"{major}.0", pinned, ("cuda",))


SYSTEMS = {
    "linux-x86-64": _linux("x86_64", from_source=("norse",)),
    "linux-aarch64": _linux("aarch64"),
    "windows-x86-64": System("x86_64-pc-windows-msvc", ("win_amd64",)),
    "macos-14-arm64": _apple_silicon(14),
    "macos-13-arm64": _apple_silicon(13, pinned=False),
}


class NotInstallableError(Exception):
    """Its message is the installer's reason."""


@dataclass(frozen=True)
class Check:
    """One project on one system and Python. Wheels are fetched into `downloads`, unless that is None."""

    project: Path
    system: System
    python: str
    downloads: Path | None = None

    def faults(self, extras: Sequence[str]) -> dict[str, str]:
        """The reason for each of `extras` that does not install from wheels."""
        # What installs together also installs apart, so extras are tried one by one only to name those at fault.
        together = self._fault(extras)
        if not together:
            return {}
        apart = {extra: fault for extra in extras if (fault := self._fault([extra]))}
        return apart or dict.fromkeys(extras, together)

    def _fault(self, extras: Sequence[str]) -> str | None:
        try:
            exceptions = [f"--no-binary={name}" for name in self.system.from_source]
            with_wheels = self._resolve(extras, "--only-binary=:all:", *exceptions)
            # A plain `pip install` takes the newest release and compiles it, even if an older one has a wheel.
            if newer := self._resolve(extras) - with_wheels:
                return f"Only older releases have wheels, so pip would compile some of: {', '.join(sorted(newer))}"
            if self.downloads:
                self._download([pin for pin in with_wheels if pin.split("==")[0] not in self.system.from_source])
        except NotInstallableError as error:
            return str(error)
        return None

    def _resolve(self, extras: Sequence[str], *flags: str) -> set[str]:
        """Every package that is needed, as name==version."""
        command = ["uv", "pip", "compile", "pyproject.toml", "--no-header", "--no-annotate", "--quiet", *flags]
        command += ["--no-python-downloads", f"--python={sys.executable}"]
        command += [f"--python-platform={self.system.uv_platform}", f"--python-version={self.python}"]
        command += [f"--extra={extra}" for extra in extras if extra != CORE]
        if self.system.pinned:
            command.append("--constraint=constraints.txt")
        return set(self._run(command).split())

    def _download(self, pins: list[str]) -> None:
        command = ["pip", "download", "--quiet", "--no-deps", "--no-cache-dir", "--only-binary=:all:"]
        command += [f"--dest={self.downloads}", f"--python-version={self.python}"]
        command += [f"--platform={platform}" for platform in self.system.pip_platforms]
        self._run([*command, *pins])

    def _run(self, command: list[str]) -> str:
        environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": self.system.macos_version}
        done = subprocess.run(
            [sys.executable, "-m", *command], cwd=self.project, env=environment, capture_output=True, encoding="utf-8"
        )
        if done.returncode:
            raise NotInstallableError(" ".join(done.stderr.split()))
        return done.stdout


def _column(name: str, extras: list[str], options: argparse.Namespace) -> tuple[list[str], bool]:
    """A cell for each extra, and whether all is well. Reasons are printed as they are found."""
    system = SYSTEMS[name]
    possible = [extra for extra in extras if extra not in system.impossible_extras]
    failing: dict[str, list[str]] = {extra: [] for extra in possible}
    with tempfile.TemporaryDirectory() as folder:
        for python in options.pythons:
            check = Check(options.project, system, python, Path(folder) if options.download else None)
            for extra, reason in check.faults(possible).items():
                print(f"{extra} on {name} with Python {python}: {reason}\n", file=sys.stderr)
                failing[extra].append(python)
    cells = {extra: f"FAILS on {', '.join(pythons)}" if pythons else "ok" for extra, pythons in failing.items()}
    return [cells.get(extra, "does not exist") for extra in extras], not any(failing.values())


def main(arguments: Sequence[str] | None = None) -> int:
    """Prints a table of extras by systems. Returns 1 if any extra fails."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--pythons", nargs="+", default=PYTHONS, metavar="VERSION")
    parser.add_argument("--project", type=Path, default=Path(__file__).resolve().parents[1], help="another checkout")
    parser.add_argument("--download", action="store_true", help="fetch the wheels with pip: several GB for Linux")
    options = parser.parse_args(arguments)
    if not find_spec("uv"):
        parser.error("This needs uv. Run: pip install uv")
    if not (options.project / "pyproject.toml").exists():
        parser.error(f"{options.project} has no pyproject.toml. Give the folder of a checkout.")

    project = tomllib.loads((options.project / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [CORE, *project["optional-dependencies"]]
    columns, passed = zip(*(_column(name, extras, options) for name in options.systems), strict=True)
    print(f"Python {', '.join(options.pythons)}\n")
    for row in (["extra", *options.systems], "-" * (len(columns) + 1), *zip(extras, *columns, strict=True)):
        print(f"| {' | '.join(row)} |")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
