"""`momentknock reproduce`"""

import argparse
import os
import sys

from momentknock import resources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--cores N] [--small] [--slurm] [TARGET ...] [SNAKEMAKE OPTION ...]"
    parser.epilog = (
        "All other arguments go to Snakemake: targets (all, table1, table2, table3, studies, "
        "extensions), --configfile FILE, --config KEY=VALUE, --dry-run and so on."
    )
    parser.add_argument("--cores", "-c", metavar="N", help="default: all")
    parser.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        help=argparse.SUPPRESS,
    )
    parser.add_argument("--small", action="store_true", help="a trial run of a few seconds")
    parser.add_argument("--slurm", action="store_true", help="submit with the SLURM profile")


def run(arguments: argparse.Namespace) -> int:
    # The user's words come first, where no option of ours can take a target for its value.
    command = [sys.executable, "-P", "-m", "snakemake", *arguments.snakemake]
    command += ["--snakefile", str(resources.SNAKEFILE), "--rerun-incomplete"]
    if configs := [str(resources.SMALL_CONFIG)] * arguments.small + arguments.configfile:
        command += ["--configfile", *configs]
    if arguments.slurm:
        command += ["--profile", str(resources.SLURM_PROFILE)]
    if arguments.cores or not arguments.slurm:
        command += ["--cores", arguments.cores or "all"]
    os.execv(sys.executable, command)
