"""A small package stands in for the real kernels, which take seconds to compile."""

import errno
import importlib
import sys
from pathlib import Path

import pytest
from numba.core import caching

import hjbsolve
from hjbsolve.base import kernel_cache

SOURCES = {
    "__init__.py": "",
    "units.py": "FACTOR = 2\n",
    "sizes.py": "from plant import (\n    units,\n)\nSIZE = 10 * units.FACTOR\n",
    "unrelated.py": "",
    "kernels.py": "from hjbsolve.base.jit import kernel\nfrom plant.sizes import SIZE\n"
    "@kernel()\ndef scaled(x):\n    return SIZE * x\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "plant").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "plant" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return tmp_path / "plant"


def new_run(argument=3):
    """Call the kernel as a new process would. Return its value, and whether it was compiled."""
    kernel_cache._stamp.cache_clear()
    try:
        scaled = importlib.import_module("plant.kernels").scaled
        return scaled(argument), bool(scaled.stats.cache_misses)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "plant"]:
            del sys.modules[name]


def overwritten(data):
    start = data.index(b"\0" * 8) if len(data) > 4000 else len(data) // 2
    return data[:start] + b"\xff" * 64 + data[start + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-40], overwritten])
def test_damage_costs_one_compilation(package, suffix, damage):
    assert new_run() == (60, True)
    (file,) = package.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [new_run(), new_run()] == [(60, True), (60, False)]


def test_a_change_in_what_a_kernel_imports_is_seen(package):
    new_run()
    (package / "unrelated.py").write_text("FACTOR = 7\n")
    assert new_run() == (60, False)
    (package / "units.py").write_text("FACTOR = 5\n")
    assert [new_run(), new_run()] == [(150, True), (150, False)]


def test_a_disk_that_takes_the_index_but_not_the_code(package, monkeypatch):
    def full(*_):
        raise OSError(errno.EFBIG, "File too large")

    new_run()
    (package / "units.py").write_text("FACTOR = 5\n")
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert new_run() == (150, True)
    assert [new_run(), new_run()] == [(150, True), (150, False)]


def test_entries_that_a_race_has_swapped(package):
    new_run(3), new_run(0.5)
    first, second = package.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0]), first.write_bytes(contents[1])
    assert [new_run(3), new_run(0.5)] == [(60, True), (10, True)]


def test_the_real_kernels_hang_on_the_lanes_and_the_chain(monkeypatch):
    root, read_bytes = Path(hjbsolve.__file__).parents[1], Path.read_bytes
    read = []
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path.name) or read_bytes(path))
    kernel_cache._stamp.__wrapped__(root / "hjbsolve/scheme/sweeps.py", root)
    assert {"lanes.py", "chain.py", "arrays.py", "jit.py"} <= set(read)
