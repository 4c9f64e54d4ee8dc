"""Make reference.md from the docstrings of all that modimg exports: make reference"""

import inspect
import re
import textwrap
from pathlib import Path

import modimg

PAGE = Path(__file__).with_suffix(".md")
HEAD = (
    "# Reference\n\n"
    "This page gives the parameters and results of every public function and class.\n"
    "`make reference` makes it from the docstrings.\n"
)
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*)\n?((?: +.*\n?)*)", re.MULTILINE)
LISTS = ("Parameters", "Returns", "Attributes")


def sections(member: object) -> dict[str, str]:
    """Those of a NumPy docstring, by heading. The first has none."""
    summary, *parts = SECTION.split(inspect.getdoc(member))
    return {"": summary} | dict(zip(parts[::2], parts[1::2], strict=True))


def signature(name: str, function: object) -> str:
    typed = inspect.signature(function)
    bare = [
        parameter.replace(annotation=parameter.empty) for parameter in typed.parameters.values()
    ]
    call = name + str(typed.replace(parameters=bare, return_annotation=typed.empty))
    return textwrap.fill(call, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)


def entries(text: str) -> str:
    lines = []
    for head, meaning in ENTRY.findall(text):
        names, _, kind = head.partition(" : ")
        words = " ".join(meaning.split()).replace("``", "`").replace("**", "\\*\\*")
        lines.append(f"- `{names}`" + f" ({kind})" * bool(kind) + f": {words}" * bool(words))
    return "\n".join(lines)


def described(name: str) -> str:
    member, blocks = getattr(modimg, name), [f"## {name}"]
    if inspect.isfunction(member):
        blocks.append(signature(name, member))
    for heading, text in sections(member).items():
        if heading in LISTS:
            blocks += [f"**{heading}**", entries(text)]
        elif heading == "Examples":
            blocks.append(f"```pycon\n{text.strip()}\n```")
        else:
            blocks += [f"**{heading}**"] * bool(heading) + [text.strip()]
    return "\n\n".join(blocks) + "\n"


def page() -> str:
    names = sorted(modimg.__all__, key=lambda name: (name[0].isupper(), name))
    contents = ", ".join(f"[{name}](#{name.lower()})" for name in names)
    return "\n".join([HEAD, contents + "\n", *map(described, names)])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
