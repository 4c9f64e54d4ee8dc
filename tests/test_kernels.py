import importlib
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = """
from modimg.kernels import kernel
from gain import GAIN

@kernel
def scaled(x):
    return GAIN * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """A kernel as a new process would find it, with this constant in another file."""
    (tmp_path / "scaling.py").write_text(SOURCE)
    (tmp_path / "gain.py").write_text("GAIN = 0")
    monkeypatch.syspath_prepend(tmp_path)

    def imported(gain=2):
        sys.modules.pop("scaling", None)
        importlib.import_module("gain").GAIN = gain
        return importlib.import_module("scaling").scaled

    yield imported
    del sys.modules["scaling"], sys.modules["gain"]


@pytest.mark.parametrize(("ending", "content"), [("nbi", b""), ("nbi", b"junk"), ("nbc", b"")])
def test_a_damaged_cache_costs_time_once(fresh, tmp_path, ending, content):
    assert fresh()(3) == 6
    (damaged,) = tmp_path.rglob(f"*.{ending}")
    damaged.write_bytes(content)
    assert fresh()(3) == 6
    mended = fresh()
    assert mended(3) == 6 and mended.stats.cache_hits


@pytest.mark.parametrize("place", [0.1, 0.3, 0.5])
def test_zeroed_machine_code_is_never_loaded(fresh, tmp_path, place):
    assert fresh()(3) == 6
    (damaged,) = tmp_path.rglob("*.nbc")
    content = bytearray(damaged.read_bytes())
    content[int(place * len(content)) : int(place * len(content)) + 512] = bytes(512)
    damaged.write_bytes(content)
    assert (again := fresh())(3) == 6 and not again.stats.cache_hits
    assert (mended := fresh())(3) == 6 and mended.stats.cache_hits


def test_a_full_disk_costs_only_time(fresh, monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert fresh()(3) == 6


def test_a_constant_from_another_file_is_not_kept(fresh):
    assert (fresh(2)(3), fresh(5)(3)) == (6, 15)
