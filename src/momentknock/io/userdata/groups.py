"""The groups that --groups asks for: those of a file, or the positions of an HIVDB file."""

import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from momentknock.coding.groups import assign_groups
from momentknock.errors import InputError
from momentknock.io.userdata.header import tidy_name
from momentknock.io.userdata.names import is_heading, read_rows, refuse_totals
from momentknock.io.userdata.reading import Features, Reading
from momentknock.wording import name_key, quoted

_GROUP_HEADING = re.compile(r"(group|cluster|set|block)s?([ _.-]?(name|id))?")
#: PLINK's .raw files put the counted allele after a variant's name.
_ALLELE = re.compile(r"_[ACGT012ID]+(\(/\w+\))?$")


def given_groups(
    source: str, names: tuple[str, ...], features: Features, reading: Reading
) -> tuple[str, ...] | None:
    study, log, dataset = reading.study, reading.log, features.dataset
    has_positions = dataset.groups != dataset.names
    if study.groups == "positions":
        if not has_positions:
            raise InputError(
                f"{source}: is no HIVDB file, so it has no positions (--groups). Give auto, none "
                "or a file of groups."
            )
        position_of = dict(zip(dataset.names, dataset.groups, strict=True))
        groups = tuple(position_of[name] for name in names)
        log.notes.append(f"The mutations are tested by position, in {len(set(groups)):,} groups.")
        return groups
    if study.groups_file is None:
        if has_positions:
            log.notes.append(
                "To test all mutations of a position together, pass --groups positions."
            )
        return None
    unused = [item.name for item in reading.dropped if item.kind == "column"]
    unused += reading.parts
    aliases: defaultdict[str, list[str]] = defaultdict(list)
    several_files = len(set(features.files.values())) > 1
    for name in (*names, *unused):
        bare = name.partition(":")[2] if several_files else ""
        for alias in {features.labels.get(name, ""), _ALLELE.sub("", name), bare} - {"", name}:
            aliases[alias].append(name)
    exact = {*names, *unused}
    loose = set(map(name_key, exact.union(aliases)))
    path = Path(study.groups_file)
    if not path.exists():
        raise InputError(
            f"{path}: no such file (--groups). Give auto, none, positions or a file with the "
            "columns feature and group."
        )
    pairs = read_groups(
        path, lambda name: name in exact or name_key(name) in loose, reading.options.encoding
    )
    return assign_groups(str(path), pairs, names, log, unused, aliases)


def read_groups(
    path: Path, is_feature: Callable[[str], bool], encoding: str | None
) -> list[tuple[str, str]]:
    """(feature, group) from a table of any format, with or without a header."""
    rows = [list(map(tidy_name, row)) for row in read_rows(path, encoding, spaces=True)]
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows if any(row)]
    filled = [at for at in range(width) if any(row[at] for row in rows)]
    if len(filled) < 2:
        raise InputError(f"{path}: needs two columns, feature and group. Write a feature a line.")
    hits = {at: sum(map(is_feature, {row[at] for row in rows})) for at in filled}
    feature = max(filled, key=hits.__getitem__)
    start = next((at for at, row in enumerate(rows) if is_feature(row[feature])), len(rows))
    header = None
    for at, row in enumerate(rows[: max(start, 1)][:20]):
        # A title fills one cell. A first row that names no feature may be a misspelled one.
        headed = is_heading(row[feature]) or any(map(_is_group_heading, row))
        alone = sum(other[at] == row[at] for other in rows for at in filled if at != feature)
        if sum(map(bool, row)) > 1 and (headed or (at < start and alone < len(filled))):
            header, rows = row, rows[at + 1 :]
            break
    others = [at for at in filled if at != feature]
    if header is not None:
        others = [at for at in others if header[at]] or others
        others = [at for at in others if _is_group_heading(header[at])] or others
    if len(others) > 1:
        raise InputError(
            f"{path}: has {len(filled)} columns, so it is unclear which holds the groups. Head "
            f"it {quoted('group')}, and that of the features {quoted('feature')}."
        )
    if rows and not is_feature(rows[-1][feature]):
        refuse_totals(path, rows[-1][feature])
    missing = ("NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", "None", "-", ".")
    return [
        (row[feature], "" if row[others[0]] in missing else row[others[0]])
        for row in rows
        if row[feature] and row != header
    ]


def _is_group_heading(text: str) -> bool:
    return _GROUP_HEADING.fullmatch(name_key(text)) is not None
