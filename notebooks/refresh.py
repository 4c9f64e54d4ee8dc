"""Run the notebooks and store their outputs, without timings or machine details."""

import base64
import io
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

LARGE = 300_000  # characters


def with_a_palette(encoded: str) -> str:
    """Folded frames are much like noise, and hardly compress in full colour."""
    picture, stream = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    picture.convert("RGB").quantize(256).save(stream, "png", optimize=True)
    return base64.b64encode(stream.getvalue()).decode()


for path in sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook = nbclient.execute(nbformat.read(path, 4), record_timing=False)
    notebook.metadata.pop("language_info", None)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if len(output.get("data", {}).get("image/png", "")) > LARGE:
            output.data["image/png"] = with_a_palette(output.data["image/png"])
    nbformat.write(notebook, path)
