"""The wording of messages, under the name by which the readers and reports import it."""

from momentknock.wording import counted, listed, name_key, printable, quoted, shortened

__all__ = ["counted", "listed", "name_key", "printable", "quoted", "shortened"]
