"""Open a file, and tell its format from its first bytes rather than from its name."""

import bz2
import gzip
import lzma
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal

from momentknock.errors import InputError
from momentknock.io.userdata import limits

Format = Literal["text", "workbook", "parquet", "r"]

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FORMATS: dict[bytes, Format] = {
    rb"PK\x03\x04": "workbook",
    rb"PAR1[\x00-\x08\x15]": "parquet",
    rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "r",
}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x89HDF": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy array without column names",
    rb"ARROW1": "a Feather file",
    rb"%PDF": "a PDF document",
    rb"\$FL[23]": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer (`git lfs pull` fetches the data)",
}
SAVE_AS = "Save the table as CSV, TSV, xlsx, Parquet, .rds or .RData."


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
            head = raw.peek(16)
            opener = next((how for magic, how in _OPENERS.items() if re.match(magic, head)), None)
            yield opener(raw) if opener else raw
    except FileNotFoundError as error:
        raise InputError(f"{path}: no such file. Check the path.") from error
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(
                f"{path}: cannot read the file ({error.strerror}). Check the path and permissions."
            ) from error
        raise damaged(path, "compressed file", error) from error


def chunks(path: Path) -> Iterator[bytes]:
    size = 0
    with open_bytes(path) as stream:
        while chunk := stream.read(2**20):
            size += len(chunk)
            limits.check_bytes(path, size)
            yield chunk


def find_format(path: Path) -> Format:
    with open_bytes(path) as stream:
        head = stream.read(256)
    if not head:
        raise InputError(f"{path}: the file is empty. Export or download it again.")
    for magic, kind in _UNSUPPORTED.items():
        if re.match(magic, head):
            raise InputError(f"{path}: is {kind}, which cannot be read. {SAVE_AS}")
    return next((name for magic, name in _FORMATS.items() if re.match(magic, head)), "text")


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
