"""Write a command's files as one set: all of the new ones, or else the old ones untouched."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from momentknock.errors import InputError


def check_folder(folder: Path, names: Sequence[str], inputs: Iterable[str | None]) -> None:
    """Refuse before the work, rather than after it."""
    remedy = "Choose another folder with --out."
    try:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing}: is a file, not a folder for the results. {remedy}")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing}: you may not write to this folder. {remedy}")
        sources = [Path(name) for name in inputs if name and Path(name).exists()]
        for target in (folder / name for name in names):
            if target.is_dir():
                raise InputError(f"{target}: is a folder, where a result must go. {remedy}")
            if target.exists() and any(map(target.samefile, sources)):
                raise InputError(f"{target}: is an input, and a result would replace it. {remedy}")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be used ({error.strerror}).") from error


@contextmanager
def staged(folder: Path, names: Sequence[str], outdated: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files `names` move to `folder` if the block succeeds.

    The `outdated` files of the earlier set leave with it, and nothing takes their place.
    """
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".part-", dir=folder))
        yield scratch
        _swap(scratch, folder, names, outdated)
    except (OSError, InputError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if not isinstance(cause, OSError):
            raise
        raise InputError(
            f"{folder}: cannot write the results ({cause.strerror or cause}); earlier ones are "
            "unchanged. Check the folder's permissions and free space, or choose another."
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        for path in made:
            # Succeeds only while the folder is empty, that is after a failure.
            with suppress(OSError):
                path.rmdir()


def _swap(scratch: Path, folder: Path, names: Sequence[str], outdated: Sequence[str]) -> None:
    # All the old files leave before a new one comes, so that not even a kill can mix them.
    # The first name comes last: where it stands, the set is whole.
    moves = [(folder / name, scratch / f"old-{name}") for name in (*names, *outdated)]
    moves = [move for move in moves if os.path.lexists(move[0])]
    moves += [(scratch / name, folder / name) for name in reversed(names)]
    done = []
    try:
        for origin, target in moves:
            done.append((origin, target))
            origin.replace(target)
    except BaseException:
        for origin, target in reversed(done):
            if not os.path.lexists(origin):
                with suppress(OSError):
                    target.replace(origin)
        raise
