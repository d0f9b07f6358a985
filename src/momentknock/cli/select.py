"""`momentknock select`: choose the features of a data file."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from momentknock.cli.data_options import add_data_arguments, data_options, data_words
from momentknock.cli.progress import Progress, say
from momentknock.errors import InputError
from momentknock.io.userdata.output import check_folder
from momentknock.options import check_count, check_level
from momentknock.recipe import DEFAULT, MOMENT_METHODS, S_METHODS, STATISTICS

if TYPE_CHECKING:
    from momentknock.io.userdata.load import Loaded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser, "selection")
    add = parser.add_argument_group("recipe").add_argument
    add(
        "--statistic",
        type=str.lower,
        choices=STATISTICS,
        default=DEFAULT.statistic,
        help="lasso coefficient difference, debiased lasso, least squares, marginal correlation "
        "or distance correlation (default: %(default)s)",
    )
    add(
        "--moments",
        choices=MOMENT_METHODS,
        default=DEFAULT.moments,
        help="how the covariance is estimated (default: %(default)s)",
    )
    add(
        "--s-method",
        choices=S_METHODS,
        default=DEFAULT.s_method,
        help="how far each knockoff is kept from its feature (default: %(default)s)",
    )
    add(
        "--draws",
        type=int,
        default=DEFAULT.draws,
        metavar="K",
        help="combine K knockoff draws by e-values (default: %(default)s)",
    )
    add(
        "--offset",
        type=int,
        choices=(0, 1),
        default=1,
        help="1 is knockoff+; 0 selects more, but controls only a modified FDR (default: 1)",
    )
    add_data_arguments(parser)


def add_run_arguments(parser: argparse.ArgumentParser, folder: str) -> None:
    """The flags that `check` has too."""
    add = parser.add_argument
    add("--fdr", type=float, default=0.2, metavar="Q", help="the target FDR (default: 0.2)")
    add("--seed", type=int, metavar="N", help="repeat a run (default: a new seed, which is shown)")
    add(
        "--out",
        type=Path,
        default=Path(folder),
        metavar="DIR",
        help="the folder for the results (default: %(default)s)",
    )


def load_for_run(arguments: argparse.Namespace, files: tuple[str, ...]) -> "Loaded":
    """Check what can be checked at once, read the data, and say how it was read."""
    check_level(arguments.fdr, 1)
    if arguments.seed is not None:
        check_count("--seed", arguments.seed, 0)
    options = data_options(arguments)
    check_folder(arguments.out, files, [arguments.file, options.response_file])
    with Progress("Reading the data"):
        from momentknock.io.userdata.load import load_dataset

        loaded = load_dataset(arguments.file, options)
    say(f"{arguments.file}: {loaded.size()}", *(f"  {line}" for line in loaded.remarks()))
    return loaded


@contextmanager
def working(file: str) -> Iterator[tuple[Progress, list[str]]]:
    """Show progress, and gather warnings as sentences that are printed when the work is done."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught, Progress("Starting") as progress:
        warnings.simplefilter("always", UserWarning)
        try:
            yield progress, messages
        except MemoryError as error:
            raise InputError(
                f"{file}: this machine has too little memory for so many features. "
                "Leave some out with --ignore or --min-count."
            ) from error
    messages += dict.fromkeys(str(warning.message) for warning in caught)
    say(*(f"momentknock: warning: {message}" for message in messages), stream=sys.stderr)


def run(arguments: argparse.Namespace) -> int:
    from momentknock.report.selection import FILES, Run, write_selection
    from momentknock.report.selection_text import terminal_lines

    check_count("--draws", arguments.draws, 1)
    loaded = load_for_run(arguments, FILES)
    with working(arguments.file) as (progress, cautions):
        from momentknock.api import select

        result = select(
            loaded.dataset.X,
            loaded.dataset.y,
            fdr=arguments.fdr,
            statistic=arguments.statistic,
            moments=arguments.moments,
            s_method=arguments.s_method,
            draws=arguments.draws,
            offset=arguments.offset,
            seed=arguments.seed,
            progress=progress,
        )
    options = data_options(arguments)
    words = data_words(arguments.file, options)
    done = Run(arguments.file, options, words, loaded, result, arguments.offset, cautions)
    with Progress("Writing the results"):
        write_selection(done, arguments.out)
    say(
        "",
        *terminal_lines(done),
        "",
        f"Wrote {arguments.out / FILES[0]}, and beside it {', '.join(FILES[1:])}.",
        f"To repeat this run: {done.command}",
    )
    return 0
