"""The flags that commands share. Values are checked by the library, not here."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from modimg import defaults

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)
TABLE_FLAGS = ("column", "delimiter", "decimal")
METHOD_NAMES = "moram, amp, smooth, moram-paper, altmin-bp or altmin-cosamp"
SENSING_NAMES = "gaussian, dct, hadamard, multiscale, multiscale-rgb or dct-rgb"


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


class Listed(click.ParamType):  # type: ignore[type-arg]
    """Values separated by commas."""

    name = "a,b,..."

    def __init__(self, parse: Callable[[str], Any], kind: str) -> None:
        self._parse, self._kind = parse, kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return [self._parse(part.strip()) for part in value.split(",")]
        except (ValueError, ArithmeticError):
            self.fail(f"{value!r} is not a list of {self._kind} separated by commas", param, ctx)


class Period(click.ParamType):  # type: ignore[type-arg]
    """A number, or a multiple of pi such as 2pi."""

    name = "float"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        factor, count = re.subn(r"\s*\*?\s*(pi|\u03c0)$", "", str(value).strip().lower())
        try:
            return float(factor or count or "") * (math.pi if count else 1)
        except ValueError:
            self.fail(f"{value!r} is not a number, nor a multiple of pi such as 2pi", param, ctx)


class LevelOrFile(click.ParamType):  # type: ignore[type-arg]
    name = "level"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        with suppress(ValueError, TypeError):
            return float(value)
        if not Path(value).exists():
            self.fail(f"{value!r} is neither a number nor a file", param, ctx)
        return Path(value)


class MethodName(click.ParamType):  # type: ignore[type-arg]
    name = "name"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return named_method(value)


def named_method(text: str) -> Any:
    if text.replace("-", "").isalnum():  # one of ours, which needs nothing imported
        return text
    from modimg.io.method_files import method_named

    return method_named(text)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """Those that the user typed."""
    source, default = click.get_current_context().get_parameter_source, ParameterSource.DEFAULT
    return {name: value for name, value in flags.items() if source(name) != default}


def output(description: str, *, required: bool = False) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=PATH, required=required, help=description)


def _shape(
    context: click.Context, flag: click.Parameter, text: str | None
) -> tuple[int, ...] | None:
    if text is None:
        return None
    sides = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX,]\s*([0-9]{1,9})\s*([xX,]\s*3\s*)?", text)
    if sides is None or (sides[3] and flag.name != "shape"):
        raise click.BadParameter(f"{text!r} is not a height and a width such as 64x48")
    return int(sides[1]), int(sides[2]), *([3] if sides[3] else [])


def shape(
    description: str, flag: str = "--shape", *, required: bool = False
) -> Callable[[Command], Command]:
    metavar = "HxW[x3]" if flag == "--shape" else "HxW"
    return click.option(flag, metavar=metavar, callback=_shape, required=required, help=description)


def matrix(purpose: str) -> Callable[[Command], Command]:
    kinds = "a folder of pictures, a TIFF stack, or a file that holds A"
    return click.option("--matrix", type=PATH, help=f"{purpose}: {kinds}.")


mean = click.option(
    "--mean",
    type=float,
    metavar="VALUE",
    help="The picture's mean brightness, to a few percent, in the units of the result.",
)
seed = click.option("--seed", default=0, show_default=True, help="Fixes all that is random.")
figure = click.option(
    "--figure",
    type=PATH,
    help="Also draw a figure: .png, .pdf, .svg or .jpg; of a sequence, .gif too.",
)
view = click.option(
    "--view",
    type=PATH,
    help="Also write an sRGB picture for people, tone-mapped so that shadows and highlights show.",
)
pixel_converter = click.option(
    "--converter",
    default="folding",
    show_default=True,
    help="Or saturating: an ordinary sensor of the same depth, which clips.",
)
reference = click.option("--reference", type=PATH, help="The true picture, for scores only.")
method = click.option(
    "--method",
    default="auto",
    type=MethodName(),
    help=f"{METHOD_NAMES}; or FILE.py:NAME, your own function of (A, y, R). "
    "The default, auto, picks one that suits the data.",
)
denoiser = click.option(
    "--denoiser",
    default="auto",
    type=MethodName(),
    help="learned or wiener; or FILE.py:NAME, your own function of (image, sigma). "
    "The default, auto, is learned wherever its time is modest.",
)
FRACTIONS = Listed(lambda text: float(Fraction(text)), "numbers")
exposures = click.option(
    "--exposures", type=FRACTIONS, help="One for each frame, such as 0.03125,1 or 1/32,1."
)
white = click.option(
    "--white",
    default=100.0,
    show_default=True,
    metavar="P",
    help="With --scene-bits: the percentile of the scene that reaches the top count.",
)
electrons = click.option(
    "--electrons", type=float, metavar="G", help="Shot noise, at G electrons for each count."
)
sequence = click.option(
    "--sequence",
    is_flag=True,
    help="A clip: files, a folder, or a TIFF or .npy stack. --exposures is a cycle that repeats. "
    "The output is a .tif or .npy stack, or a folder.",
)
sensor = _together(
    click.option(
        "--black",
        type=LevelOrFile(),
        metavar="LEVEL|FILE",
        help="The count of a pixel in the dark, or a dark frame at the longest exposure.",
    ),
    click.option(
        "--mosaic", metavar="ORDER", help="The frame is a Bayer mosaic: RGGB, BGGR, GRBG or GBRG."
    ),
)
table = _together(
    click.option(
        "--column", metavar="NAME|N", help="The column to read from a table, by heading or from 1."
    ),
    click.option(
        "--delimiter",
        metavar="MARK",
        help="Between the cells of text tables, such as ';', tab or space.  [default: as found]",
    ),
    click.option(
        "--decimal", metavar="MARK", help="Their decimal mark: . or ,  [default: as found]"
    ),
)
variable = click.option(
    "--variable", metavar="NAME", help="The array to take from a .mat, .npz or HDF5 file."
)
saturation = click.option(
    "--saturation",
    type=float,
    metavar="LEVEL",
    help="The highest count that the sensor can reach, less the black level.  "
    "[default: measured from the frame]",
)
denoise = click.option("--denoise", is_flag=True, help="Remove the noise as well as the wraps.")
printing = _together(
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
    click.option("--quiet", "-q", is_flag=True, help="Show no progress and no notes."),
)
workers = _together(
    click.option("--jobs", "-j", type=int, help="Worker processes.  [default: one for each core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead."),
)
camera = _together(
    click.option(
        "--preset",
        metavar="NAME",
        help="hdr or photograph: leave the picture whole, and pick the sensing for such a scene. "
        "hdr with --bits takes the adaptive converter. A flag that you give wins.",
    ),
    click.option("--m", type=int, help="Readouts for each channel."),
    click.option("--rate", type=float, help="Readouts per pixel.  [default: 6000/16384]"),
    click.option(
        "--R",
        "R",
        type=Period(),
        default=defaults.R,
        show_default=True,
        help="Where the sensor wraps, in spreads: the RMS of the readouts before they wrap.",
    ),
    click.option("--s", type=int, help="Wavelet terms to keep.  [default: at most 2m/15]"),
    click.option(
        "--sparsify/--no-sparsify",
        default=True,
        help="Cut the picture down to s terms first, as the paper does, or leave it whole.",
    ),
    click.option("--size", type=int, help="Resize so that the longer side is this long."),
    click.option("--gray", is_flag=True, help="Turn colour to grey."),
    click.option(
        "--wavelet",
        default=defaults.WAVELET,
        show_default=True,
        help="The basis in which the picture is sparse: any orthogonal wavelet of PyWavelets.",
    ),
    click.option(
        "--sensing",
        default="auto",
        help=f"The patterns: {SENSING_NAMES}. The last three are best with --no-sparsify. The "
        "default, auto, is gaussian if its matrix fits in 512 MiB, and otherwise dct.",
    ),
    click.option(
        "--noise", default=0.0, metavar="SIGMA", help="Gaussian noise before the fold, in spreads."
    ),
    click.option(
        "--photons", type=float, metavar="N", help="The mean number in a readout, for shot noise."
    ),
    click.option("--bits", type=int, help="Round each readout to 2^bits levels."),
    click.option(
        "--converter",
        default="folding",
        help="With --bits: adaptive raises the gain as the picture improves, for scenes of high "
        "dynamic range. saturating is an ordinary one, which clips.  [default: folding]",
    ),
    seed,
)
