"""Opening inputs with plain errors, and writing outputs whole or not at all."""

import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from modimg import defaults
from modimg.errors import InputError, first_line

PathLike = str | os.PathLike[str]
PARTIAL_PATTERN = ".modimg-*.partial"
ENDING = re.compile(r"\.(?!v\d)([a-z][a-z\d]{1,3}|7z|3gp|mjpeg)", re.I)  # unlike run.1 or run.v2


def first_bytes(path: Path, count: int) -> bytes:
    """The start of an input, after checking that there is one."""
    with reading(path, "a file"):
        if not path.exists():
            raise InputError(f"{path}: no such file")
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}")
        with path.open("rb") as file:
            head = file.read(count)
    if not head:
        raise InputError(f"{path} is empty")
    return head


def read_bytes(path: Path) -> bytes:
    first_bytes(path, 1)
    with reading(path, "a file"):
        check_unpacked_size(path, path.stat().st_size)
        return path.read_bytes()


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Decoders raise all sorts on a damaged file; each becomes one line with its cause."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as {kind}: {first_line(error)}") from error


def check_unpacked_size(path: Path, size: int) -> None:
    if size > defaults.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} would unpack to {size / 2**30:.1f} GiB, "
            f"over the limit of {defaults.MAX_UNPACKED_BYTES // 2**30} GiB"
        )


def check_destinations(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Find out before the work whether every output can be written."""
    sources = [path for path in inputs if path is not None and os.path.exists(path)]
    seen = set()
    for path in filter(None, outputs):
        target = os.path.realpath(path)
        if target in seen:
            raise InputError(f"{path} is named as two outputs")
        seen.add(target)
        check_outside(path, sources)
        with writing(path):
            if path.exists():
                if any(path.samefile(source) for source in sources):
                    raise InputError(f"{path} is an input, and inputs are never overwritten")
                if not path.is_file() or not os.access(path, os.W_OK):
                    raise InputError(f"cannot write {path}: it is a folder, or is read-only")
            probe = _partial_beside(Path(target))
            probe.touch(exist_ok=False)
            probe.unlink()


def check_outside(path: Path, inputs: Iterable[Path]) -> None:
    """A folder of patterns or of frames is read whole."""
    parents = {os.path.realpath(path.parent), os.path.dirname(os.path.realpath(path))}
    for folder in inputs:
        if os.path.realpath(folder) in parents:
            raise InputError(
                f"{path} would be taken for a pattern or a frame: write it outside {folder}"
            )


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """After a crash `path` holds the old content or the new, never a part."""
    write_together({path: content})


def write_together(files: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """All or none: nothing is put in its place until everything is on the disk."""
    with staged(files) as partials:
        for path, content in files.items():
            with writing(path):
                with suppress(FileNotFoundError):  # a name that is too long shows here
                    if stat.S_ISDIR(path.stat().st_mode):
                        raise InputError(f"cannot write {path}: it is a folder")
                with partials[path].open("xb") as file:
                    file.writelines([content] if isinstance(content, bytes) else content)
                    file.flush()
                    os.fsync(file.fileno())


@contextmanager
def staged(paths: Iterable[Path]) -> Iterator[dict[Path, Path]]:
    """For each path, a hidden one for its file or folder. If all goes well, they take its place."""
    targets = {path: Path(os.path.realpath(path)) for path in paths}
    partials = {path: _partial_beside(target) for path, target in targets.items()}
    try:
        yield partials
        _put_in_place(partials, targets)
    finally:
        for partial in partials.values():
            shutil.rmtree(partial, ignore_errors=True)
            with suppress(OSError):
                partial.unlink()


def check_new_folder(path: Path, contents: str, files: str) -> None:
    """`files` are the endings that could hold them instead."""
    if ENDING.fullmatch(path.suffix) and not path.is_dir():
        raise InputError(f"cannot write {contents} as {path}: give {files} or a folder")
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists, and {contents} go into a new or empty folder")


def _put_in_place(partials: dict[Path, Path], targets: dict[Path, Path]) -> None:
    """Windows refuses to replace a file that is open, so even this step may have to be undone."""
    with ExitStack() as tidy, ExitStack() as undo:
        for index, (path, target) in enumerate(targets.items(), 1):
            with writing(path):
                if partials[path].is_dir():
                    _fill(path, target, partials[path], undo)
                    continue
                if not target.exists():
                    undo.callback(target.unlink, missing_ok=True)
                elif index < len(targets):
                    tidy.callback((kept := _partial_beside(target)).unlink, missing_ok=True)
                    shutil.copy2(target, kept)
                    undo.callback(kept.replace, target)
                with suppress(OSError):  # if it is new, or its file system has no permissions
                    shutil.copymode(target, partials[path])
                    if os.name == "posix":
                        os.chown(partials[path], -1, target.stat().st_gid)
                partials[path].replace(target)
        undo.pop_all()


def _fill(path: Path, folder: Path, partial: Path, undo: ExitStack) -> None:
    """A folder that exists is not replaced, as the user's shell may be in it."""
    taken = InputError(f"{path} is no longer empty: another run has written to it")
    if not folder.exists():
        try:
            partial.rename(folder)
        except OSError:
            if folder.exists():
                raise taken from None
            raise
        undo.callback(shutil.rmtree, folder, ignore_errors=True)
        return
    try:
        (claim := folder / PARTIAL_PATTERN.replace("*", "claim")).mkdir()  # which only one run can
    except FileExistsError:
        raise taken from None
    try:
        if len(os.listdir(folder)) > 1:
            raise taken
        for file in list(partial.iterdir()):
            undo.callback(file.rename(folder / file.name).unlink)
    finally:
        claim.rmdir()


def make_folder(path: Path) -> None:
    with writing(path):
        if path.exists() and not path.is_dir():
            raise InputError(f"cannot write into {path}: it is a file")
        path.mkdir(parents=True, exist_ok=True)


def _partial_beside(path: Path) -> Path:
    return path.with_name(PARTIAL_PATTERN.replace("*", secrets.token_hex(6)))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: there is no folder {path.parent}") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {first_line(error)}") from error
