"""The scripts that make the shipped networks."""

import modimg  # noqa: F401  # first, as it stops ONNX Runtime from reporting to its maker
