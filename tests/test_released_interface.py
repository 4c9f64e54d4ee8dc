"""All that a release offered is still there.

Each fixtures/interface_*.json was written by running this file against that release. Never
write one again: add a file for a later release beside them.
"""

import contextlib
import dataclasses
import functools
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import modimg
from modimg.cli.main import group, run

PRIVATE = re.compile(r"\w+[.(]_(?!repr_)")  # a field of a result that is no part of the promise
RELEASES = sorted(Path(__file__).with_name("fixtures").glob("interface_*.json"))
COMMANDS = (
    "samples s",
    "reconstruct s/camera.png --size 16",
    "reconstruct s/camera.png --size 16 --R 0.01",
    "reconstruct missing.png",
    "simulate s/camera.png --size 16 -o c.npz",
    "recover c.npz",
    "recover c.npz --reference s/camera.png",
    "recover m.npz",
    "recover m.npz --reference x.npy",
    "batch s -o out --size 16 --jobs 1",
    "sweep -o grid --m 60 --s 2 --n 80 --trials 1 --jobs 1",
    "fold s/cat.png --scene-bits 12 --exposures 1/32,1 -o f.png",
    "unwrap f_0.png f_1.png --exposures 1/32,1 -o u.npy",
    "unwrap f_0.png f_1.png --exposures 1/32,1 -o u.npy --reference s/cat.png --scene-bits 12",
    "unwrap f_0.png f_1.png --exposures 1/11,1 -o u.npy",
)


def python_facts():
    for name in modimg.__all__:
        value = getattr(modimg, name)
        yield name
        if inspect.isclass(value):
            yield from (
                f"{name} is a {base.__name__}"
                for base in (ValueError, UserWarning)
                if issubclass(value, base)
            )
            members = [member for member in dir(value) if not member.startswith("_")]
            if dataclasses.is_dataclass(value):
                members += [field.name for field in dataclasses.fields(value)]
                members += [member for member in dir(value) if member.startswith("_repr_")]
                yield from (f"{name}.{member}" for member in members)
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield from parameter_facts(name, inspect.signature(value).parameters.values())


def parameter_facts(name, parameters):
    for position, parameter in enumerate(parameters):
        place = position if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind
        yield f"{name}({parameter.name}) is {place}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}={parameter.default!r})"
    yield f"{name} requires {[p.name for p in parameters if p.default is p.empty]}"


def flag_facts():
    for name, command in group.commands.items():
        for flag in command.params:
            kind = "a switch" if getattr(flag, "is_flag", False) else "given a value"
            yield from (
                f"modimg {name} {word} is {kind}" for word in flag.opts + flag.secondary_opts
            )
        yield f"modimg {name} requires {[flag.opts for flag in command.params if flag.required]}"


def keys_of(facts, prefix=""):
    for key, value in facts.items():
        yield prefix + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict):
            yield from keys_of(inner, f"{key}.")


def output_facts():
    A, x = np.random.default_rng(0).standard_normal((60, 80)), np.eye(80)[3] * 0.7
    np.savez("m.npz", A=A, y=A @ x % 4, R=4)
    np.save("x.npy", x)
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            yield f"{command}: exit {run([*command.split(), '--json'])}"
        yield from (f"{command}: {key}" for key in keys_of(json.loads(printed.getvalue() or "{}")))
    for table in ("out/results.csv", "grid/results.csv", "grid/summary.csv"):
        columns = Path(table).read_text().splitlines()[0].split(",")
        yield from (f"{table}: column {index} is {name}" for index, name in enumerate(columns))


@functools.cache
def interface():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return sorted({*python_facts(), *flag_facts(), *output_facts()})


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_gone(release):
    public = {fact for fact in json.loads(release.read_text()) if not PRIVATE.match(fact)}
    assert sorted(public - set(interface())) == []


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(interface(), indent=0) + "\n")
