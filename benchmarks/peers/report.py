"""The table of results."""

import platform
from pathlib import Path

from measurement import Measurement


def difference_percent(measured: Measurement, reference: Measurement) -> float:
    return 100 * (measured.spikes - reference.spikes) / reference.spikes


def markdown_table(measurements: list[Measurement], reference: Measurement, trials: int) -> str:
    lines = [
        "| simulator | version | ms a trial | times slower | build (s) | total spikes | difference (%) |",
        "|-|-|-:|-:|-:|-:|-:|",
    ]
    lines += [
        f"| {each.simulator} | {each.version} | {1000 * each.run_seconds / trials:.2f} "
        f"| {each.run_seconds / reference.run_seconds:.1f} | {each.build_seconds:.1f} "
        f"| {each.spikes:,} | {difference_percent(each, reference):+.3f} |"
        for each in measurements
    ]
    return "\n".join(lines)


def processor_name() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text(encoding="utf-8").splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
