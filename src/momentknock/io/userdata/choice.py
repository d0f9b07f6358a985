"""Pick one of the sheets or objects of a file, or list them."""

import shlex
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata.table import Request
from momentknock.wording import counted, listed, name_key, printable, quoted


def choose_table(path: Path, contents: dict[str, str], noun: str, request: Request) -> str:
    """`contents` describes each name. An R path may use $ for /, and may leave out its start."""
    wanted = request.table
    if wanted in contents:
        return str(wanted)
    if wanted is not None:
        key = "/" + name_key(wanted.replace("$", "/"))
        found = [name for name in contents if ("/" + name_key(name)).endswith(key)]
        if len(found) == 1:
            return found[0]
    if not contents:
        raise InputError(f"{path}: holds no table. Save the data as a data frame or a matrix.")
    shown = (f"{printable(shlex.quote(name))} {about}".strip() for name, about in contents.items())
    problem = "" if wanted is None else f"no single {noun} is named {quoted(wanted)}. It "
    advice = f"Pick one with {request.table_flag} NAME"
    if not request.for_response and len(contents) > 1:
        advice += (
            ", and with --response-table NAME the one that holds the response, if another does"
        )
    raise InputError(
        f"{path}: {problem}holds {counted(len(contents), noun)}: {listed(shown, 40)}. {advice}."
    )
