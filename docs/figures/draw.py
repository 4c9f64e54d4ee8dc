"""Draw the guide's figures by running its examples, and print what they print."""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import modimg
from modimg.cli.main import run
from modimg.report.shades import Look

HERE = Path(__file__).resolve().parent


def draw_modulo() -> None:
    time = np.linspace(0, 1, 1500)
    light = (
        0.25
        + 3.2 * np.exp(-(((time - 0.4) / 0.17) ** 2))
        + 1.3 * np.exp(-(((time - 0.8) / 0.06) ** 2))
    )
    figure = Figure((9, 2.3), layout="constrained")
    shown = {
        "the light": light,
        "a sensor that saturates": light.clip(0, 1),
        "a modulo sensor": light % 1,
    }
    for axes, (title, values) in zip(
        figure.subplots(1, 3, sharey=True), shown.items(), strict=True
    ):
        axes.plot(time, light, color="0.85")
        axes.plot(time, values)
        axes.axhline(1, color="0.4", linestyle=":")
        axes.set(title=title, xticks=[], xlabel="position")
        axes.set_yticks(range(4), ["0", "R", "2R", "3R"])
    figure.savefig(HERE / "modulo.png", dpi=90)


def draw_patterns() -> None:
    stack = modimg.patterns((64, 64), 600)
    edges = np.count_nonzero(np.diff(stack, axis=1), (1, 2))
    figure = Figure((9, 1.25), layout="constrained")
    for axes, place in zip(
        figure.subplots(1, 8), (40, 120, 200, 300, 380, 460, 540, 599), strict=True
    ):
        axes.imshow(stack[np.argsort(edges)[place]], cmap="gray", interpolation="nearest")
        axes.set(xticks=[], yticks=[])
    figure.savefig(HERE / "patterns.png", dpi=130)


def draw_lamp() -> None:
    scene = modimg.read_image(modimg.sample_path("lamp"))
    camera = {"preset": "hdr", "bits": 4}
    results = [modimg.reconstruct(scene, converter=c, **camera) for c in ("saturating", "adaptive")]
    look, ratio = Look.of(scene), round(results[0].peak_over_median, -3)
    shown = {f"the scene: peak {ratio:,.0f} times the median": scene}
    for name, result in zip(("clips", "folds, with rising gain"), results, strict=True):
        shown[f"4 bits, {name}: {result.tone_mapped_psnr_db:.0f} dB"] = result.image
    figure = Figure((10, 3.6), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 3), shown.items(), strict=True):
        axes.imshow(look.shades(picture))
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.savefig(HERE / "lamp.png", dpi=90)


def run_the_guide() -> None:
    guide = (HERE.parent / "guide.md").read_text("utf-8")
    run(["samples", "--quiet"])
    names: dict = {}
    for language, code in re.findall(
        r"^```(sh|python)\n(.*?)^```", guide, re.MULTILINE | re.DOTALL
    ):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            run(shlex.split(line)[1:])
    for name in ("reconstruct", "gains", "recover", "unwrap", "clip"):
        shutil.copy(f"{name}.png", HERE)


if __name__ == "__main__":
    draw_modulo()
    draw_patterns()
    draw_lamp()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        run_the_guide()
