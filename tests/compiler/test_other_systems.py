"""Machine code for other systems, compiled here and read, but not run."""

import struct

import llvmlite.binding as llvm
import numpy as np
import pytest

from spike_turnover import Classifier, load_config, load_dataset
from spike_turnover.compiler import Code, compiled, kernel
from spike_turnover.engines.cpu import circuit, training
from spike_turnover.runs.checkup import facts

# Each one's triple, and its processor as llvmlite reports it. On Windows, llvmlite asks for ELF.
TARGETS = {
    "macOS arm64": ("arm64-apple-darwin23.0.0", ("apple-m1", "")),
    "Windows x86-64": ("x86_64-pc-windows-msvc-elf", ("haswell", "+avx2,+fma")),
    "Linux aarch64": ("aarch64-unknown-linux-gnu", ("neoverse-n1", "+neon,+fp-armv8")),
}

# A symbol that the system lacks ends the process when the code is loaded.
SYSTEM_SYMBOLS = {
    "macOS arm64": {"_memcpy", "_memset", "_bzero"},
    "Windows x86-64": {"memcpy", "memset", "__chkstk"},
    "Linux aarch64": {"memcpy", "memset"},
}
FORMATS = {"macOS arm64": ("Mach-O", 0x0100000C), "Windows x86-64": ("ELF", 62), "Linux aarch64": ("ELF", 183)}


def pretend(monkeypatch, triple, processor):
    monkeypatch.setattr(llvm, "get_process_triple", lambda: triple)
    for module in ("compiler.kernel", "runs.checkup"):
        monkeypatch.setattr(f"spike_turnover.{module}.processor", lambda: processor)


@pytest.fixture(scope="module")
def main_job_kernels():
    """What the main job compiles to train and to test: each generator with its arguments."""
    asked = {}

    def note(*arguments):
        asked[arguments] = compiled(*arguments)
        return asked[arguments]

    config = load_config("shapes", {"difficulty": "hard", "stopping.max_trials": 1})
    train, test = load_dataset(config)
    with pytest.MonkeyPatch.context() as patch:
        for module in (circuit, training):
            patch.setattr(module, "compiled", note)
        Classifier(config).fit(train).spike_counts(test.images[:1])
    return list(asked)


def sections(content):
    file = llvm.ObjectFileRef.from_data(content)
    return {each.name(): each.data() for each in file.sections() if each.name()}


def format_and_machine(content):
    if content[:4] == b"\x7fELF":
        return "ELF", struct.unpack_from("<H", content, 18)[0]
    assert content[:4] == b"\xcf\xfa\xed\xfe"
    return "Mach-O", struct.unpack_from("<I", content, 4)[0]


def symbols(content):
    """Whether the object defines each of its symbols."""
    if format_and_machine(content)[0] == "ELF":
        table, names = (sections(content)[name] for name in (b".symtab", b".strtab"))
        entries = struct.iter_unpack("<I2xH16x", table)
    else:
        command = 32
        while struct.unpack_from("<I", content, command)[0] != 2:  # LC_SYMTAB
            command += struct.unpack_from("<I", content, command + 4)[0]
        start, count, names_start = struct.unpack_from("<3I", content, command + 8)
        entries, names = struct.iter_unpack("<IxB10x", content[start : start + 16 * count]), content[names_start:]
    return {names[place : names.index(0, place)].decode(): section > 0 for place, section in entries if place}


def arm_vector_multiply_adds(content):
    code = next(data for name, data in sections(content).items() if name in (b".text", b"__text"))
    return np.sum(np.frombuffer(code, "<u4") & 0xFFE0FC00 == 0x4E20CC00)  # FMLA on four floats


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_the_main_job_compiles_for(target, main_job_kernels, monkeypatch):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    pretend(monkeypatch, *TARGETS[target])
    assert {"write_trial", "write_rule"} <= {generate.__name__ for generate, *_ in main_job_kernels}
    needed = set()
    for generate, *structure in main_job_kernels:
        generate(code := Code(), *structure)
        content = kernel._machine_code(code.text())
        assert format_and_machine(content) == FORMATS[target]
        assert symbols(content)["_kernel" if "macOS" in target else "kernel"]
        needed |= {name for name, is_defined in symbols(content).items() if not is_defined}
        if generate.__name__ == "write_trial" and "x86" not in target:
            assert arm_vector_multiply_adds(content) > 10
    assert set() < needed <= SYSTEM_SYMBOLS[target]


@pytest.mark.parametrize(
    ("triple", "processor", "has_it"),
    [
        *((*each, True) for each in TARGETS.values()),
        ("aarch64-unknown-linux-gnu", ("generic", ""), True),
        ("x86_64-apple-darwin23.0.0", ("westmere", "+sse4.2,-fma"), False),
    ],
)
def test_the_doctor_knows_who_has_fused_multiply_add(monkeypatch, triple, processor, has_it):
    pretend(monkeypatch, triple, processor)
    assert kernel.has_fused_multiply_add() == has_it
    assert ("no fused multiply-add" in facts([])["cpu"]) != has_it
