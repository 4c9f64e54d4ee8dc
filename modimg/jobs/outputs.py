"""A folder of results: one run writes to it at a time, and never over a file of the user's."""

import errno
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from modimg.errors import InputError, first_line, notify
from modimg.io.files import PARTIAL_PATTERN, make_folder, write_together, writing

RECORD_FOLDER = ".modimg"
LOCK_SECONDS = 3  # the workers of a run that was killed hold its lock for a moment longer
NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)  # as on network folders


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class OutputFolder:
    """It keeps the checksum of all that it has written. Any other file is the user's."""

    def __init__(self, path: Path) -> None:
        self.path, self.records = path, path / RECORD_FOLDER
        self._ledger, self._ours = self.records / "written", set[str]()
        with suppress(OSError):
            self._ours = set(self._ledger.read_text("ascii", "replace").split())
        for leftover in path.rglob(PARTIAL_PATTERN):
            if leftover.is_file():
                leftover.unlink(missing_ok=True)

    def claim(self, digests: Iterable[str]) -> None:
        if new := set(digests) - self._ours:
            self._ours |= new
            with writing(self._ledger), self._ledger.open("a", encoding="ascii") as file:
                file.writelines(f"\n{each}" for each in new)

    def write(self, files: Mapping[Path, bytes | Iterable[bytes]]) -> None:
        """All or none."""
        self.claim(digest(content) for content in files.values() if isinstance(content, bytes))
        for path in files:
            with writing(path):
                is_record = path.parent == self.records
                if not is_record and path.is_file() and file_digest(path) not in self._ours:
                    _keep(path)
        write_together(files)
        self.claim(file_digest(path) for path, data in files.items() if not isinstance(data, bytes))


def _keep(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}_kept{count}") for count in itertools.count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    notify(f"{path} is not as modimg left it, so it is kept as {kept.name}")


@contextmanager
def exclusively(output: Path) -> Iterator[OutputFolder]:
    """The system frees the lock when its holder dies, however it does."""
    from filelock import FileLock, Timeout

    make_folder(output)
    make_folder(output / RECORD_FOLDER)
    lock = output / RECORD_FOLDER / "lock"
    with ExitStack() as held:
        try:
            # A soft lock is a mere file, which a killed run would leave behind for good.
            held.enter_context(FileLock(lock, timeout=LOCK_SECONDS, fallback_to_soft=False))
        except Timeout:
            raise InputError(
                f"another batch or sweep is writing to {output}, and holds {lock}: "
                "wait for it, or use another folder"
            ) from None
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise InputError(f"cannot write into {output}: {first_line(error)}") from error
            notify(f"{lock} cannot be locked on this file system, so run one job at a time there")
        yield OutputFolder(output)
