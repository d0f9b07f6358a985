"""Read a GEO DataSet (GDS) in SOFT format: its subsets of samples, then the table of probes."""

import re
from collections import defaultdict
from itertools import chain
from pathlib import Path

from momentknock.errors import InputError
from momentknock.io.userdata import geo
from momentknock.io.userdata.foreign import unreadable
from momentknock.io.userdata.header import BREAK, tidy_name
from momentknock.io.userdata.table import Request, Table
from momentknock.io.userdata.text import TextFile, open_text
from momentknock.wording import name_key, quoted

_BEGIN, _END = "!dataset_table_begin", "!dataset_table_end"
#: The file of a series or a platform has these. It holds a table for each sample.
_OTHER_ENTITIES = ("^series", "^platform", "^sample")
_SUBSET_FIELDS = ("!subset_type", "!subset_description", "!subset_sample_id")


def read_soft(path: Path, request: Request) -> Table:
    text = open_text(path, request.encoding, mixed=True)
    lines = enumerate(text.lines(), start=1)
    traits = _traits(text, lines)
    rows = geo.table_rows(text, lines, _END)
    header = [cell.strip() for cell in next(rows, (0, ""))[1].split("\t")]
    named = {accession for values in traits.values() for accession in values}
    is_sample = [
        at > 0 and (name in named or bool(re.fullmatch(r"GSM\d+", name)))
        for at, name in enumerate(header)
    ]
    accessions = [name for name, sample in zip(header, is_sample, strict=True) if sample]
    first = next(rows, None)
    if not accessions or first is None:
        raise InputError(f"{path}: its table has no samples or no probes. Download it again.")
    if request.for_response:
        return geo.described(geo.sample_table(text, accessions), traits)

    # A "full" file goes on with long annotations of each gene. Only the symbol is of use.
    needed = max(at + 1 for at, sample in enumerate(is_sample) if sample)
    keys = list(map(name_key, header))
    width = max(needed, keys.index("gene symbol") + 1 if "gene symbol" in keys else 0)

    def record(line: str) -> str:
        cells = line.split("\t")
        if needed <= len(cells) <= len(header):
            cells = cells[:width] + [""] * (width - len(cells))
        return BREAK.join(cells)

    records = ((number, record(line)) for number, line in chain([first], rows))
    table = geo.probe_table(text, header[:width], is_sample[:width], records, request)
    return geo.described(table, traits)


def _traits(text: TextFile, lines: geo.Lines) -> geo.Traits:
    """Read up to the table. Each type of subset is a trait, and so is the samples' title."""
    subsets: list[tuple[int, defaultdict[str, list[str]]]] = []
    titles = {}
    for number, line in lines:
        tag, _, value = (part.strip() for part in line.partition("="))
        if tag.lower() == _BEGIN:
            break
        if tag.lower() in _OTHER_ENTITIES:
            raise unreadable(
                text.path,
                "the SOFT file of a GEO series, platform or sample",
                "Download the series matrix (GSE…_series_matrix.txt.gz), or the SOFT file of a "
                "DataSet (GDS….soft.gz).",
            )
        if tag.lower() == "^subset":
            subsets.append((number, defaultdict(list)))
        elif subsets and tag.lower() in _SUBSET_FIELDS:
            subsets[-1][1][tag.lower()].append(value.replace('"', ""))
        elif tag.startswith("#") and value.startswith(start := f"Value for {tag[1:]}:"):
            titles[tag[1:]] = value.removeprefix(start).partition("; src")[0].strip()
    else:
        raise geo.cut_short(text, _BEGIN)

    traits: geo.Traits = {}
    for number, subset in subsets:
        kind, level, members = (",".join(subset[field]) for field in _SUBSET_FIELDS)
        if lacking := [field for field in _SUBSET_FIELDS if not any(subset[field])]:
            raise InputError(
                f"{text.path}, line {number}: the subset lacks {quoted(lacking[0])}. Correct it, "
                "or download the file again."
            )
        values = traits.setdefault(tidy_name(kind) or kind, {})
        for accession in map(str.strip, members.split(",")):
            # A sample in two subsets of one type belongs to neither alone.
            before = values.get(accession, level)
            values[accession] = level if before == level else f"{before} + {level}"
    return traits | ({"title": titles} if titles and "title" not in traits else {})
