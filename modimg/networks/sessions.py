"""Loading a shipped ONNX file."""

from functools import cache
from importlib import resources, util
from typing import Any

from modimg.errors import first_line, notify


def has_runtime() -> bool:
    """Without ONNX Runtime the networks run in NumPy, several times more slowly."""
    return util.find_spec("onnxruntime") is not None


@cache
def session(package: str, name: str) -> Any:
    model = resources.files(package).joinpath(f"{name}.onnx").read_bytes()
    try:
        import onnxruntime  # slow to import
    except (ImportError, OSError) as error:  # such as a missing DLL
        from modimg.networks.plain_session import PlainSession

        if has_runtime():
            notify(f"ONNX Runtime cannot load, so the networks run slowly: {first_line(error)}")
        return PlainSession(model)
    onnxruntime.disable_telemetry_events()  # older builds for Windows ignore the variable
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # tiles share out the cores, which changes no result
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
