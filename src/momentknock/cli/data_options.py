"""The flags that say how to read a data file, shared by the commands that read one."""

import argparse
from dataclasses import fields
from pathlib import Path

from momentknock.io.userdata.options import DECIMAL_MARKS, MISSING_POLICIES, DataOptions


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="one row a sample, one column a feature: CSV or TSV (also .gz), xlsx, Parquet, "
        ".rds, .RData, or an HIVDB file",
    )
    add = parser.add_argument_group("response and features").add_argument
    add("--response", required=True, metavar="COLUMN", help="the column to explain")
    add("--response-file", metavar="FILE", help="take the response from this file")
    add("--log-response", action="store_true", help="use the natural logarithm of the response")
    add("--raw-response", action="store_true", help="do not log the response of an HIVDB file")
    add(
        "--id-column",
        "--id",
        metavar="COLUMN",
        help="the column of sample IDs: no feature, and the key to the rows of --response-file",
    )
    several = {"nargs": "+", "action": "extend", "default": []}
    for flag, metavar, text in (
        ("--ignore", "COLUMN", "columns to leave out; patterns such as 'note*' work"),
        ("--keep", "COLUMN", "columns of numbers to use although they look like IDs or dates"),
        ("--na-value", "TEXT", "further spellings of a missing value, such as -999"),
    ):
        add(flag, metavar=metavar, help=text, **several)  # type: ignore[arg-type]
    add(
        "--missing",
        choices=MISSING_POLICIES,
        default=MISSING_POLICIES[0],
        help="what to do about missing or infinite feature values (default: %(default)s)",
    )
    add(
        "--min-count",
        type=int,
        metavar="N",
        help="set aside features that are non-zero in fewer than N rows (HIVDB files: 3)",
    )

    add = parser.add_argument_group("layout (found by itself unless given)").add_argument
    add("--table", "--sheet", "--object", metavar="NAME", help="the sheet or R object to read")
    add("--response-table", metavar="NAME", help="the sheet or R object with the response")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift-jis")
    add("--delimiter", metavar="CHAR", help="one character, or tab, comma, semicolon or space")
    add("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="the decimal mark: . or ,")
    add("--header-row", type=int, metavar="N", help="the line or row with the column names")
    add(
        "--skip-row",
        type=int,
        nargs="+",
        action="extend",
        default=[],
        metavar="N",
        help="lines or rows to skip, such as units or totals",
    )


def data_options(arguments: argparse.Namespace) -> DataOptions:
    return DataOptions(
        **{field.name: getattr(arguments, field.name) for field in fields(DataOptions)}
    )


def data_words(path: str | Path, options: DataOptions) -> list[str]:
    """The file and the flags that give these options. `shlex.join` quotes them for a shell."""
    words = [f"./{path}" if str(path).startswith("-") else str(path)]
    for field in fields(options):
        value, flag = getattr(options, field.name), "--" + field.name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value != field.default:
            for item in value if isinstance(value, tuple) else [value]:
                words += flag_words(flag, item)
    return words


def flag_words(flag: str, value: object) -> list[str]:
    """A value that starts with a dash is joined to its flag, or it would pass for a flag."""
    return [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
