"""Open a file, compressed or not, and report what is wrong with it."""

import bz2
import codecs
import gzip
import lzma
import re
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from momentknock.errors import InputError
from momentknock.io.userdata import limits

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, decompressed if need be."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: is {kind}. Give the path of a saved data file.")
        limits.check_bytes(path, status.st_size)
        with path.open("rb") as raw:
            opener = _opener(raw.peek(16))
            yield opener(raw) if opener else raw
    except FileNotFoundError as error:
        # PLINK's own options take the name without its ending.
        bed = Path(f"{path}.bed")
        remedy = f"Did you mean {bed}?" if bed.exists() else "Check the path."
        raise InputError(f"{path}: no such file. {remedy}") from error
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(
                f"{path}: cannot read the file ({error.strerror}). Check the path and permissions."
            ) from error
        raise damaged(path, "compressed file", error) from error


def _opener(head: bytes) -> Callable[..., Any] | None:
    return next((how for magic, how in _OPENERS.items() if re.match(magic, head)), None)


def chunks(path: Path) -> Iterator[bytes]:
    size = 0
    with open_bytes(path) as stream:
        while chunk := stream.read(2**20):
            size += len(chunk)
            limits.check_bytes(path, size)
            yield chunk


def first_bytes(path: Path) -> bytes:
    """The start of the content. Text with a byte-order mark comes as plain UTF-8."""
    with open_bytes(path) as stream:
        head = stream.read(512)
    if not head:
        raise InputError(f"{path}: the file is empty. Export or download it again.")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        wide = "utf-32" if head.startswith(codecs.BOM_UTF32_LE) else "utf-16"
        return head.decode(wide, "replace").encode()
    return head.removeprefix(codecs.BOM_UTF8)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file, or a decompressed copy of it, for readers that jump about in it."""
    with path.open("rb") as raw:
        compressed = _opener(raw.read(16)) is not None
    if not compressed:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "unpacked")
        try:
            with copy.open("wb") as stream:
                stream.writelines(chunks(path))
        except OSError as error:
            raise InputError(
                f"{path}: cannot be unpacked in {folder} ({error.strerror}). Unpack it yourself."
            ) from error
        yield copy


def damaged(path: Path, kind: str, error: BaseException) -> InputError:
    cause = " ".join(str(error).split())[:160] or type(error).__name__
    return InputError(
        f"{path}: the {kind} is damaged or cut short ({cause}). Export or download it again."
    )


@contextmanager
def reporting_damage(path: Path, kind: str) -> Iterator[None]:
    """Parsers of binary formats raise exceptions of every type on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise damaged(path, kind, error) from error
