"""Measure this package beside its peers. `make bench` runs this in an environment that has them."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks import kernels, paper, scale
from momentknock.io.atomic import write_text

CURVES = {
    "tall": (scale.tall, "Rows (select, synthetic data)"),
    "wide": (scale.wide, "Columns (select, synthetic data)"),
    "replicates": (paper.replicates, "Replicates (the workflow)"),
}
PARTS = (*kernels.CASES, "help", "paper", *CURVES)
PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "knockpy", "hidimstat", "celer", "dcor")


def sections(parts, shrink, folder):
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    yield f"{machine}, Python {platform.python_version()}, {versions}\n"
    if shrink > 1:
        yield "A trial at small sizes: the targets do not apply.\n"
    if cases := [part for part in parts if part in kernels.CASES]:
        yield kernels.report(cases, shrink)
    if "help" in parts:
        yield kernels.help_report()
    if "paper" in parts:
        yield paper.whole(shrink)
    panels = {}
    for measure, label in (CURVES[part] for part in CURVES if part in parts):
        text, panels[label] = measure(shrink)
        yield text
    if panels:
        scale.plot(panels, folder / "scale.png")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--quick", action="store_true", help="try it out at a fifth of the sizes")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="DIR")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.parts) - set(PARTS)):
        parser.error(f"unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    done = []
    for section in sections(arguments.parts or PARTS, 5 if arguments.quick else 1, arguments.out):
        print(section, flush=True)
        done.append(section)
        write_text(arguments.out / "benchmarks.md", "\n".join(done))


if __name__ == "__main__":
    main()
