"""Run the notebooks and store their outputs, without timings or machine details."""

from pathlib import Path

import nbclient
import nbformat

for path in sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook = nbclient.execute(nbformat.read(path, 4), record_timing=False)
    notebook.metadata.pop("language_info", None)
    nbformat.write(notebook, path)
