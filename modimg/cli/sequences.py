"""`--sequence`, for `unwrap` and `fold`. No more than a few frames are in memory at a time."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import modimg
from modimg.api.requests import checked_request, dark_frame
from modimg.api.sequences import Timeline
from modimg.cli.console import Console
from modimg.cli.delivery import finish
from modimg.errors import InputError
from modimg.io.files import check_destinations, staged, writing
from modimg.io.sequences import StoredClip, check_clip_destination, clip_writer
from modimg.report.summary import describe
from modimg.sensing.frames import checked_exposures
from modimg.sensing.per_pixel import Camera
from modimg.sensing.scene_counts import Scaling


@dataclass(frozen=True)
class Files:
    frames: tuple[Path, ...]
    reference: Path | None
    mask: Path | None
    dark: Path | None
    output: Path
    confidence: Path | None
    figure: Path | None
    view: Path | None


def unwrap_sequence(
    console: Console, files: Files, reading: dict[str, Any], flags: dict[str, Any]
) -> int:
    clip = StoredClip(files.frames, gaps=flags["gaps"], **reading)
    clips = {"counts": files.output} | (
        {"confidence": files.confidence} if files.confidence else {}
    )
    if files.view is not None and not _is_gif(files.view):
        clips["view"] = files.view
    reference = files.reference and StoredClip([files.reference])
    frames = [*clip.paths, *(reference.paths if reference else ())]
    outputs = _checked_outputs(files, frames, list(clips.values()))
    options: dict[str, Any] = flags | {
        "black": dark_frame(flags["black"]),
        "mask": None if files.mask is None else modimg.read_counts(files.mask),
    }
    del options["sequence"]
    exposures = options.pop("exposures")
    scaling = Scaling(options.pop("scene_bits"), options.pop("white"))
    request_for = partial(checked_request, **options)
    with staged(outputs) as partials:
        with console.shares("unwrapping") as progress, ExitStack() as open_files:
            writers = {
                name: open_files.enter_context(clip_writer(path, partials[path], len(clip)))
                for name, path in clips.items()
            }
            timeline = Timeline(clip, exposures, request_for, reference, scaling, progress)
            for result in timeline:
                for name, append in writers.items():
                    if name == "view":
                        append(
                            np.rint(255 * timeline.looks[-1].shades(result.counts)).astype(np.uint8)
                        )
                    else:
                        append(getattr(result, name))
        if files.view is not None and _is_gif(files.view):
            with writing(files.view):
                partials[files.view].write_bytes(timeline.film.gif(with_folded=False))
        if files.figure is not None:
            with writing(files.figure):
                partials[files.figure].write_bytes(_figure(timeline, files.figure))
    facts = timeline.to_dict()
    return finish(console, facts, describe(facts), outputs)


def _checked_outputs(files: Files, frames: list[Path], clips: list[Path]) -> list[Path]:
    inputs = [*frames, *files.frames, files.reference, files.mask, files.dark]
    whole = [path for path in (files.figure, None if files.view in clips else files.view) if path]
    outputs = [*clips, *whole]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("one path is named as two outputs")
    for path in clips:
        check_clip_destination(path, inputs)
    if files.figure is not None and not _is_gif(files.figure):
        from modimg.report.canvas import check_figure_ending

        check_figure_ending(files.figure)
    check_destinations(whole, inputs)
    return outputs


def _is_gif(path: Path) -> bool:
    return path.suffix.lower() == ".gif"


def _figure(timeline: Timeline, path: Path) -> bytes:
    if _is_gif(path):
        return timeline.film.gif()
    from modimg.report.canvas import encode_figure

    return encode_figure(timeline.plot(), path)


def fold_sequence(
    console: Console,
    scene: Path,
    output: Path,
    reading: dict[str, Any],
    cycle: list[float],
    flags: dict[str, Any],
    dark: Path | None,
) -> None:
    clip = StoredClip([scene], **reading)
    sensor = dict(flags)
    scaling = Scaling(sensor.pop("scene_bits"), sensor.pop("white"))
    frames = Camera(**sensor).filmed(clip, scaling, checked_exposures(cycle))
    check_clip_destination(output, [scene, *clip.paths, dark])
    with (
        staged([output]) as partials,
        console.shares("folding") as progress,
        clip_writer(output, partials[output], len(clip)) as append,
    ):
        for done, frame in enumerate(frames, 1):
            append(frame)
            if progress is not None:
                progress(done / len(clip))
