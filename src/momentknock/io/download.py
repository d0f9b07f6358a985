"""Download a file whose checksum is known, from the first address that gives the right bytes."""

import hashlib
import http.client
import time
import urllib.request
from collections.abc import Sequence
from pathlib import Path

from momentknock.io.atomic import write_bytes

#: Far above the pinned files, the largest of which has 0.4 MB.
MAX_BYTES = 16 * 2**20
#: A transfer may take this many time-outs in all, so that a server that trickles also fails.
TIMEOUTS_PER_TRANSFER = 6


class DownloadError(Exception):
    """No address gave the file. The message says what each one did."""


def _fetch(address: str, timeout: float) -> bytes:
    deadline = time.monotonic() + TIMEOUTS_PER_TRANSFER * timeout
    body = bytearray()
    with urllib.request.urlopen(address, timeout=timeout) as response:
        while chunk := response.read1(2**16):
            body += chunk
            if len(body) > MAX_BYTES:
                raise OSError("the answer is too large")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
        if response.length:
            raise OSError(f"the answer was cut off after {len(body)} bytes")
    return bytes(body)


def download(addresses: Sequence[str], sha256: str, path: Path, timeout: float) -> None:
    failures = []
    for address in addresses:
        try:
            body = _fetch(address, timeout)
        except (OSError, ValueError, http.client.HTTPException) as error:
            failures.append(f"{address}: {error}")
            continue
        if hashlib.sha256(body).hexdigest() == sha256:
            write_bytes(path, body)
            return
        failures.append(f"{address}: wrong SHA-256")
    raise DownloadError("; ".join(failures))
