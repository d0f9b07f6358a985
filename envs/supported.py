"""Stop with one message unless the pins have wheels here. Python 3.6 must be able to run this."""

import platform
import sys

OLDEST, NEWEST = (3, 11), (3, 13)
MACHINES = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",)}
OLDEST_GLIBC = (2, 28)
ANYWAY = "To let pip try all the same, compiling what it must: make ANY_PLATFORM=1"


def refusal(version, system, machine, libc):
    """Why this Python cannot be used, or None."""
    if not OLDEST <= version <= NEWEST:
        found = "{}.{}".format(*version)
        wanted = "{}.{} to {}.{}".format(*OLDEST, *NEWEST)
        advice = "Name another: make PYTHON=python3.12"
        advice += f"\n{ANYWAY}" * (version > NEWEST)
        return f"momentknock is pinned for Python {wanted}, and this is {found}. {advice}"
    name, release = libc
    glibc = tuple(map(int, release.split(".")[:2])) if name == "glibc" else (0, 0)
    if machine not in MACHINES.get(system, ()):
        found = f"{system} on {machine}"
    elif system == "Linux" and glibc < OLDEST_GLIBC:
        found = "Linux with " + (f"glibc {release}" if name == "glibc" else "another C library")
    else:
        return None
    return (
        "momentknock is pinned for Linux (x86-64 or ARM64, with glibc {}.{} or later) and for "
        "Macs with Apple silicon, and this Python is for {}. Use such a machine or container; on "
        "Windows, WSL.\n{}".format(*OLDEST_GLIBC, found, ANYWAY)
    )


if __name__ == "__main__":
    here = sys.version_info[:2], platform.system(), platform.machine(), platform.libc_ver()
    sys.exit(refusal(*here))
