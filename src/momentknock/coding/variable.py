"""One column of a study, and the record of how the columns were read."""

import shlex
from dataclasses import dataclass, field, replace

import numpy as np

from momentknock.errors import InputError
from momentknock.wording import listed, printable, quoted


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    #: Numbers, or for a factor places in `levels`. NaN where a value is missing.
    values: np.ndarray
    levels: tuple[str, ...] | None = None
    #: Its file, and the number of each row there, counted in `unit`s.
    source: str = ""
    positions: np.ndarray | None = None
    unit: str = "position"

    def take(self, rows: np.ndarray) -> "Variable":
        positions = None if self.positions is None else self.positions[rows]
        return replace(self, values=self.values[rows], positions=positions)

    def as_factor(self) -> "Variable":
        """With only the levels that occur. Numbers become levels in their order."""
        known = ~np.isnan(self.values)
        distinct, codes = np.unique(self.values[known], return_inverse=True)
        values = np.full(len(known), np.nan)
        values[known] = codes
        levels = tuple(
            repr(value + 0.0).removesuffix(".0") if self.levels is None else self.levels[int(value)]
            for value in distinct.tolist()
        )
        return replace(self, values=values, levels=levels)

    def counts(self) -> np.ndarray:
        """The number of rows at each level."""
        codes = self.values[~np.isnan(self.values)].astype(np.intp)
        return np.bincount(codes, minlength=len(self.levels or ()))

    def tally(self, most: int = 8) -> str:
        """Such as 'North' (12), 'South' (9)."""
        pairs = zip(self.levels or (), self.counts().tolist(), strict=True)
        return listed((f"{quoted(level)} ({count:,})" for level, count in pairs), most)

    def places(self, mask: np.ndarray) -> str:
        numbers = np.flatnonzero(mask) if self.positions is None else self.positions[mask]
        return listed(f"{self.unit} {number}" for number in numbers.tolist())

    def refusal(self, problem: str) -> InputError:
        return InputError(
            f"{self.source}: {problem}" if self.source else problem[0].upper() + problem[1:]
        )


@dataclass
class Log:
    """Sentences for the user, who gave the options as flags or else as Python arguments."""

    flags: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def option(self, name: str, *values: str) -> str:
        """As the user would write it."""
        if self.flags:
            return printable(shlex.join(["--" + name.replace("_", "-"), *values]))
        given = "" if not values else repr(values[0] if len(values) == 1 else list(values))
        return f"{name}={given}"
