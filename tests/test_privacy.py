import os
import subprocess
import sys
from pathlib import Path

import pytest

WATCHED_UNWRAP = """
import os, sys
def watch(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        # Stop before the runtime loads, so that not even a failing test lets it report.
        if os.environ.get("ORT_DISABLE_TELEMETRY") != "1":
            os._exit(9)
sys.addaudithook(watch)
import modimg
frame = modimg.fold(modimg.read_image(modimg.sample_path("cat"))[:64, :64], scene_bits=10)
modimg.unwrap(frame, method="photo")
assert "onnxruntime" in sys.modules
"""


@pytest.mark.parametrize("inherited", [None, "0"])
def test_onnx_runtime_is_silenced_before_it_loads_and_stores_no_device_id(tmp_path, inherited):
    pytest.importorskip("onnxruntime")
    environment = {**os.environ, "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    del environment["ORT_DISABLE_TELEMETRY"]
    if inherited is not None:
        environment["ORT_DISABLE_TELEMETRY"] = inherited
    subprocess.run([sys.executable, "-c", WATCHED_UNWRAP], env=environment, check=True)
    assert [path for path in tmp_path.rglob("*") if "numba" not in str(path).lower()] == []


def test_a_runtime_that_cannot_load_costs_only_time(tmp_path):
    (tmp_path / "onnxruntime.py").write_text("raise ImportError('DLL load failed')")
    flags = ["reconstruct", "--size", "24", "--no-sparsify", "-o", "a.png", "--json"]
    picture = Path(__file__).parents[1] / "sample_images" / "camera.png"
    command = [sys.executable, "-m", "modimg", *flags, picture]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "DLL load failed" in ended.stderr and '"denoiser": "learned"' in ended.stdout
