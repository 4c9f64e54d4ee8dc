"""Which files of a folder make a stack, and which file is a frame's or a stack's reference."""

import re
from collections import defaultdict
from pathlib import Path, PurePosixPath

from modimg.io.patterns import natural_order
from modimg.jobs.folders.items import Item

NUMBERED = re.compile(r"(.*)_([0-9]+)(\.[^./]*)?")
FOLDED = "_folded"  # which `batch --task fold` adds to a scene's name


def stacks_in(folder: Path, names: list[str], count: int, recursive: bool) -> list[Item]:
    """`names` are the files at any depth, and `count` is the number of frames in a stack.

    A stack is NAME_0, NAME_1 and so on, all the files of a subfolder, or one file of many frames.
    """
    by_folder: dict[PurePosixPath, list[str]] = defaultdict(list)
    for name in names:
        by_folder[PurePosixPath(name).parent].append(name)
    found = []
    for parent, files in by_folder.items():
        if not recursive and len(parent.parts) > 1:
            continue
        numbered, others = _numbered(files)
        if parent.parts and not (
            numbered and (len(numbered) > 1 or recursive) and len(files) != count
        ):
            found.append(_whole_folder(folder, str(parent), files, count))
            continue
        found += [_in_turn(folder, name, frames, count) for name, frames in numbered.items()]
        found += [Item(name, (folder / name,)) for name in others]
    return sorted(found, key=lambda item: item.name)


def _numbered(files: list[str]) -> tuple[dict[str, dict[int, str]], list[str]]:
    """The frames of each stack by their numbers, and the files that have none."""
    stacks: dict[str, dict[int, str]] = defaultdict(dict)
    others = []
    for name in files:
        parts = NUMBERED.fullmatch(name)
        if parts is None or int(parts[2]) in stacks[parts[1] + (parts[3] or "")]:
            others.append(name)
        else:
            stacks[parts[1] + (parts[3] or "")][int(parts[2])] = name
    return stacks, others


def _in_turn(folder: Path, name: str, frames: dict[int, str], count: int) -> Item:
    """Numbers start at 0, as `fold` gives them; or at 1, if the stack is then whole."""
    first = int(sorted(frames) == list(range(1, count + 1)))
    sources = tuple(folder / frames[number] for number in sorted(frames))
    missing = sorted(set(range(first, first + count)) - set(frames))
    if len(frames) > count:
        return Item(name, sources, fault=f"it has {len(frames)} frames, but {count} exposures")
    if missing:
        path = PurePosixPath(name)
        return Item(name, sources, fault=f"{path.stem}_{missing[0]}{path.suffix} is missing")
    return Item(name, sources)


def _whole_folder(folder: Path, name: str, files: list[str], count: int) -> Item:
    sources = tuple(folder / each for each in sorted(files, key=natural_order))
    if len(files) in (1, count):
        return Item(name, sources)
    return Item(name, sources, fault=f"it has {len(files)} frames, but {count} exposures")


def with_references(items: list[Item], folder: Path, names: list[str]) -> list[Item]:
    """`names` are the files in that folder. One has the item's name, with any ending."""
    by_stem: dict[str, list[str]] = defaultdict(list)
    for name in names:
        by_stem[_without_ending(name)].append(name)

    def with_reference(item: Item) -> Item:
        scene = _without_ending(item.name).removesuffix(FOLDED)
        exact = [[name] for name in (item.name, scene) if name in names]
        stems = (item.name, scene, _without_ending(scene))
        fitting = next(filter(None, [*exact, *(by_stem.get(stem) for stem in stems)]), [])
        if len(fitting) == 1:
            return Item(item.name, item.sources, folder / fitting[0], item.fault)
        fault = f"its reference may be {' or '.join(fitting)}" if fitting else None
        fault = fault or f"{folder} has no reference named {scene}"
        return Item(item.name, item.sources, fault=item.fault or fault)

    return [with_reference(item) for item in items]


def _without_ending(name: str) -> str:
    return str(PurePosixPath(name).with_suffix(""))
