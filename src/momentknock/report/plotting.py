"""What all figures share. Pyplot is never imported, so a caller's backend stays as it is."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from momentknock.io.atomic import write_bytes
from momentknock.report.labels import short_labels

#: Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# Without a date, equal figures have equal bytes.
_METADATA: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "png": {}}


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def tick_labels(names: Sequence[str], places: Sequence[int], width: int) -> list[str]:
    """Short labels. A name that the font cannot draw is given by its place in the CSV, from 0."""
    font = get_font(findfont(FontProperties()))
    return [
        literal(label)
        if all(font.get_char_index(ord(char)) for char in label)
        else f"(feature {place + 1} in the CSV)"
        for label, place in zip(short_labels(names, width), places, strict=True)
    ]


def figure_bytes(figure: Figure, file_format: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=130, metadata=_METADATA[file_format])
    return buffer.getvalue()


def save_figure(figure: Figure, *paths: str | Path) -> None:
    for path in paths:
        write_bytes(path, figure_bytes(figure, Path(path).suffix[1:]))
