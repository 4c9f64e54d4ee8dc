"""Reconstruct images from modulo cameras.

Names are imported on first use, so that `import modimg` and `modimg --help` stay quick.
"""

import os

import lazy_loader

# ONNX Runtime reports to its maker unless this is set before it is imported.
# Every worker and training script imports this package first.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__version__ = "0.5.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
