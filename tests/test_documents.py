"""The notebooks, and every example in the README and docs, run as written."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import scipy.io

import modimg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "docs" / "reference.py"))
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_examples(text, cli):
    """Asserts that each command succeeds, and returns what they print."""
    assert cli("samples").code == 0
    namespace, printed = {}, []
    for language, code in EXAMPLE.findall(text):
        if language == "python":
            exec(code, namespace)
            continue
        for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
            if program == "modimg":
                ran = cli(*arguments)
                assert ran.code == 0, arguments
                printed.append(ran.out)
    return printed


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, tmp_path):
    stored = nbformat.read(path, 4)
    fresh = nbclient.execute(nbformat.read(path, 4), cwd=str(tmp_path))

    def pictures(notebook):
        return sum("image/png" in output.get("data", {}) for output in outputs(notebook))

    assert pictures(stored) == pictures(fresh) > 0
    texts = [out.get("text") or out["data"]["text/plain"] for out in outputs(stored)]
    assert not re.search(r"(/\w+){2}", "\n".join(texts)), "a local path is stored"
    assert path.stat().st_size < 1_000_000 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8")) and page.stem != "guide"],
    ids=lambda p: p.stem,
)
def test_examples(page, cli, sparse_problem):
    A, _, y = sparse_problem
    scipy.io.savemat("experiment.mat", {"A": A, "y": y, "R": 4.0})
    np.save("A.npy", A)
    np.savetxt("y.csv", y)
    run_examples(page.read_text("utf-8"), cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in modimg.__all__ if f"`{name}" not in manual] == []


def test_the_reference_page_is_current():
    assert REFERENCE["PAGE"].read_text("utf-8") == REFERENCE["page"](), "run make reference"


@pytest.mark.parametrize("name", [name for name in modimg.__all__ if name.islower()])
def test_a_docstring_has_every_parameter_and_the_result(name):
    function = getattr(modimg, name)
    signature, sections = inspect.signature(function), REFERENCE["sections"](function)
    heads = [
        head.partition(" : ")[0] for head, _ in REFERENCE["ENTRY"].findall(sections["Parameters"])
    ]
    assert sorted(re.findall(r"\w+", " ".join(heads))) == sorted(signature.parameters)
    assert ("Returns" in sections) == (signature.return_annotation is not None)


@pytest.mark.usefixtures("with_the_network")
def test_the_guide_shows_what_its_commands_print(cli):
    def without_numbers(text):
        return re.sub(r"[\d.]*\d", "N", text).split()

    guide = (ROOT / "docs" / "guide.md").read_text("utf-8")
    shown = re.findall(r"^```text\n(.*?)^```", guide, re.MULTILINE | re.DOTALL)
    printed = [out for out in run_examples(guide, cli) if out.startswith(("exact", "approximate"))]
    assert list(map(without_numbers, printed)) == list(map(without_numbers, shown))
