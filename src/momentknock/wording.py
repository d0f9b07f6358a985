"""Put a user's names and values into messages, and compare names as people do."""

import unicodedata
from collections.abc import Iterable


def name_key(name: str) -> str:
    """Equal for names that differ only in letter case, spacing or character width."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def composed(text: str) -> str:
    """macOS stores ë as e and a mark, and other systems as one character."""
    return unicodedata.normalize("NFC", text)


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def quoted(text: str) -> str:
    return repr(shortened(text))


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    texts = list(items)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest
