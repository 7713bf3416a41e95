"""Machine code is kept on disk where that is possible."""

from pathlib import Path
from unittest.mock import Mock

from spike_turnover.compiler import Call, Code, Kernel, compiled, disk_cache, kernel


def returning(code, number):
    code.finish(number)


def test_the_cache_is_keyed_by_the_code_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "user_cache_path", lambda name, **_: tmp_path / name)
    fresh = compiled.__wrapped__
    assert [Call(fresh(returning, number))() for number in (1, 2)] == [1, 2]
    files = list(disk_cache.cache_folder().iterdir())
    assert len(files) == 2
    with monkeypatch.context() as without_compiler:
        without_compiler.delattr(kernel, "_machine_code")
        assert Call(fresh(returning, 2))() == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:100])
    assert Call(fresh(returning, 2))() == 2


def test_kernels_work_where_no_cache_folder_is_writable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(disk_cache, "user_cache_path", lambda name, **_: tmp_path / "file" / name)
    assert Call(compiled(returning, 42))() == 42


def test_a_kernel_that_cannot_be_cached_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "user_cache_path", lambda name, **_: tmp_path / name)
    monkeypatch.setattr(Path, "replace", Mock(side_effect=PermissionError))
    code = Code()
    code.finish(code.index + 1)
    assert Kernel(code).function(None, 41) == 42
    assert list((tmp_path / "spike-turnover").iterdir()) == []
