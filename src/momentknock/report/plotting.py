"""What all figures share. Pyplot is never imported, so a caller's backend stays as it is."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from momentknock.io.atomic import write_bytes

#: Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# Without a date, equal figures have equal bytes.
_METADATA: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "png": {}}


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def figure_bytes(figure: Figure, file_format: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=130, metadata=_METADATA[file_format])
    return buffer.getvalue()


def save_figure(figure: Figure, *paths: str | Path) -> None:
    for path in paths:
        write_bytes(path, figure_bytes(figure, Path(path).suffix[1:]))
