"""Value labels and date formats of Stata, SPSS and SAS, in their own files or from R's haven."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from momentknock.io.userdata.numbers import number_text
from momentknock.io.userdata.table import NO_WORD, Column, Request
from momentknock.wording import counted, listed, quoted

#: All three store a date as a plain number, and only its display format says what it is.
_DATE_FORMATS = {
    "stata": r"%-?(t[cCdwmqhyb]|d).*",
    "spss": r"([AEJS]?DATE|DATETIME|[DM]?TIME|YMDHMS|QYR|MOYR|WKYR|WKDAY|MONTH)[\d.]*",
    "sas": r"(DATE(AMPM|TIME)?|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?"
    r"|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601[A-Z]{2}|(EUR|[A-Z]{3})DF[A-Z]{2,3}|H(EB)?DATE"
    r"|HHMM|HOUR|JUL(DAY|IAN)|MDYAMPM|MINGUO|MMSS|MON(NAME|TH|YY)|NENGO|NL(DAT|TIM)[A-Z]*"
    r"|PDJUL[GI]|QTRR?|TIME(AMPM)?|TOD|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|YYMON"
    r"|YYWEEK[UVW])[\d.]*",
}


def is_date_format(package: str, display: str) -> bool:
    flags = re.NOFLAG if package == "stata" else re.IGNORECASE
    return re.fullmatch(_DATE_FORMATS[package], display, flags) is not None


@dataclass
class Codebook:
    """Applies what a file declares about its codes, and keeps count for the notes."""

    request: Request
    _factors: list[str] = field(default_factory=list)
    _partly: list[str] = field(default_factory=list)
    _gaps: dict[str, int] = field(default_factory=dict)

    def decode(
        self, name: str, values: np.ndarray, declared_missing: np.ndarray, labels: Mapping[Any, str]
    ) -> Column | None:
        """A factor if most of the values have a label, else None.

        `values` are floats or strings. Those declared missing are blanked in place.
        """
        is_text = values.dtype == object
        values[declared_missing] = "" if is_text else np.nan
        if declared_missing.any():
            self._gaps[name] = int(declared_missing.sum())
        if not labels or self.request.is_id(name):
            return None
        gaps = ["", *self.request.na_values] if is_text else self.request.na_numbers()
        known = ~np.isin(values, gaps) & (is_text or ~np.isnan(values))
        distinct, inverse = np.unique(values[known], return_inverse=True)
        spell = str if is_text else number_text
        labelled = [value for value in distinct.tolist() if labels.get(value, "").strip()]
        if 2 * len(labelled) <= len(distinct):
            if labelled:
                pairs = (f"{spell(value)} is {quoted(labels[value])}" for value in labelled)
                self._partly.append(f"{quoted(name)} ({listed(pairs, 3)})")
            return None
        levels = [labels.get(value, "").strip() or spell(value) for value in distinct.tolist()]
        if len(set(levels)) < len(levels):
            both = zip(levels, distinct.tolist(), strict=True)
            levels = [f"{level} ({spell(value)})" for level, value in both]
        codes = np.full(len(values), NO_WORD)
        codes[known] = inverse
        self._factors.append(quoted(name))
        coded = None if is_text else np.where(known, values, np.nan)
        return replace(Column.factor(name, codes, levels), coded=coded)

    def notes(self, source: str) -> list[str]:
        notes = []
        if self._gaps:
            notes.append(
                f"{source}: took {counted(sum(self._gaps.values()), 'value')} as missing, as the "
                f"file declares, in {listed(map(quoted, self._gaps))}."
            )
        if self._factors:
            notes.append(
                f"{source}: value labels were read as categories in {listed(self._factors)}."
            )
        if self._partly:
            notes.append(
                f"{source}: only some values have a label in {listed(self._partly, 4)}, so the "
                "values themselves were read. Pass --na-value for one that means a missing value."
            )
        return notes
