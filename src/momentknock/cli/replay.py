"""`momentknock replay`"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", nargs="?", metavar="STUDY", help="such as hiv-NFV; leave it out to list them")
    add("replicate", nargs="?", type=int, default=1, metavar="REPLICATE", help="counted from 1")
    add("--results", type=Path, default="results", metavar="DIR", help="default: results")
    add("--out", type=Path, metavar="DIR", help="export the replicate as CSV files into DIR")


def run(arguments: argparse.Namespace) -> int:
    from momentknock.audit.manifest import find_results, load_manifest
    from momentknock.audit.replay import replay, study_sizes
    from momentknock.audit.replay_text import describe, export

    results = find_results(arguments.results)
    if arguments.study is None:
        for study, size in study_sizes(load_manifest(results)).items():
            print(f"{study}  replicates 1 to {size}")
        return 0
    replayed = replay(results, arguments.study, arguments.replicate)
    print(*describe(replayed, arguments.study, arguments.replicate), sep="\n")
    if arguments.out:
        export(replayed, arguments.out)
        print(f"Exported to {arguments.out}")
    if False in replayed.matches.values():
        print("The replay DIFFERS from what is stored. `momentknock verify` finds altered files.")
        return 1
    print("The replay matches what is stored.")
    return 0
