"""How to read a user's file. Each field is a command-line flag and a configuration key."""

from dataclasses import dataclass

from momentknock.errors import InputError

MISSING_POLICIES = ("refuse", "drop-rows", "drop-columns", "impute")
DECIMAL_MARKS = (".", ",")
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


@dataclass(frozen=True)
class DataOptions:
    response: str
    response_file: str | None = None
    ignore: tuple[str, ...] = ()
    log_response: bool = False
    #: Leave the response of an HIVDB file unlogged.
    raw_response: bool = False
    id_column: str | None = None
    #: Numeric columns that are features although they look like IDs or dates.
    keep: tuple[str, ...] = ()
    #: The sheet or R object that holds the features, and the one that holds the response.
    table: str | None = None
    response_table: str | None = None
    missing: str = "refuse"
    na_value: tuple[str, ...] = ()
    #: None stands for 3 in an HIVDB file, and for no filter in any other.
    min_count: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_row: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        # JSON and YAML hand over lists, or one bare value.
        for name, kind in (("ignore", str), ("keep", str), ("na_value", str), ("skip_row", int)):
            given = getattr(self, name)
            values = given if isinstance(given, list | tuple) else [given]
            object.__setattr__(self, name, tuple(map(kind, values)))
        if not self.response.strip():
            raise InputError("--response is empty. Give the name of the response column.")
        if self.log_response and self.raw_response:
            raise InputError("--log-response and --raw-response contradict each other. Give one.")
        if self.missing not in MISSING_POLICIES:
            raise InputError(
                f"--missing is {self.missing!r}. Choose from {', '.join(MISSING_POLICIES)}."
            )
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"--decimal is {self.decimal!r}. Give '.' or ','.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"--delimiter is {self.delimiter!r}. Give one character other than a quote, "
                "or tab, comma, semicolon or space."
            )
        counts = [("--min-count", self.min_count), ("--header-row", self.header_row)]
        for flag, count in counts + [("--skip-row", row) for row in self.skip_row]:
            if count is not None and count < 1:
                raise InputError(f"{flag} is {count}. Give a whole number from 1 up.")

    @property
    def separator(self) -> str | None:
        """The delimiter as the character that stands in the file."""
        return self.delimiter and DELIMITER_NAMES.get(self.delimiter, self.delimiter)
