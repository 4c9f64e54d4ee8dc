"""The sample pictures that ship with the package."""

from pathlib import Path

from modimg import checks

_PACKAGE = Path(__file__).resolve().parents[1]


def sample_folder() -> Path:
    """Inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "sample_images"
    return installed if installed.is_dir() else _PACKAGE.parent / "sample_images"


def sample_path(name: str) -> Path:
    """The file of a sample picture.

    Parameters
    ----------
    name : {'camera', 'camera512', 'astronaut', 'cat', 'coffee', 'lamp'}
        The first is 128 x 128 and grey, as the paper's is. The last has a high dynamic range.

    Returns
    -------
    Path
        A PNG or Radiance file, for `read_image` or `read_counts`.
    """
    paths = {path.stem: path for path in sorted(sample_folder().iterdir()) if path.suffix != ".md"}
    return paths[checks.one_of("the sample", name, paths)]
