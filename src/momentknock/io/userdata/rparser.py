"""Parse an R file with rdata, taught to step over the objects that it does not know.

R's format gives no object's length, so whatever follows one that cannot be parsed would be lost.
"""

import re
import struct
import sys
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import get_altrep_name, wrap_constructor
from rdata.parser._xdr import ParserXDR

from momentknock.io.userdata import limits

# The codes of R's serialize.c.
_BYTECODE, _WEAK_REFERENCE, _RAW = 21, 23, 24
_NAMED_ELSEWHERE = (247, 248)
_CONSTANTS = (250, 252)
_STEPPED_OVER = {_BYTECODE, _WEAK_REFERENCE, _RAW, *_NAMED_ELSEWHERE, *_CONSTANTS}
_CALLS, _CALLS_WITH_ATTRIBUTES = (2, 6), (239, 240)
_SEEN_CALL, _REPEATED_CALL = 243, 244
_HAS_ATTRIBUTES = 1 << 9
#: The objects of a workspace are a linked list, which rdata follows by recursion.
_DEPTH = 50_000


def parse(path: Path, content: bytes) -> tuple[Any, str | None]:
    """The root of the parse tree, and the file's encoding if it names one."""
    header = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", content)
    if header is None:
        raise ValueError("its header is not R's")
    base = {b"X": ParserXDR, b"A": ParserASCII, b"B": ParserBinary}[header[1]]
    parser = type("Parser", (_Tolerant, base), {})(path, memoryview(content)[header.end() :])
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(depth, _DEPTH))
    try:
        parsed = parser.parse_all()
    finally:
        sys.setrecursionlimit(depth)
    parser.check_complete()
    return parsed.object, parsed.extra.encoding


def _info(kind: Any) -> Any:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=0, reference=0)


class _Tolerant:
    """Goes before one of rdata's three parsers."""

    def __init__(self, path: Path, content: memoryview) -> None:
        base: Any = super()
        constructors = {**DEFAULT_ALTREP_MAP, b"wrap_list": wrap_constructor}
        base.__init__(content, expand_altrep=True, altrep_constructor_dict=constructors)
        self._base, self._path, self._size = base, path, len(content)
        self._pushed_back: int | None = None
        self._expanded = 0

    def parse_int(self) -> int:
        if self._pushed_back is not None:
            number, self._pushed_back = self._pushed_back, None
            return number
        if isinstance(self, ParserXDR):
            # Several times faster than rdata's way, and most of a wide data frame is these.
            return struct.unpack(">i", self.file.read(4))[0]
        return self._base.parse_int()

    def _parse_array(self, dtype: Any) -> np.ndarray:
        length = self._length()
        values = self._base._parse_array_values(dtype, length)
        if len(values) < length:
            raise EOFError("it ends within a vector")
        return values

    def parse_string(self, length: int) -> bytes:
        text = self._base.parse_string(length)
        if len(text) < length:
            raise EOFError("it ends within a text")
        return text

    def _length(self) -> int:
        length = self.parse_int()
        if length == -1:
            length = (self.parse_int() << 32) + self.parse_int() % 2**32
        if not 0 <= length <= self._size:
            raise EOFError("it ends within a vector")
        return length

    def parse_R_object(self, references: Any = None, *_: Any, **__: Any) -> Any:
        """rdata's further arguments are for bytecode, which it is never shown."""
        references = [] if references is None else references
        flags = self.parse_int()
        if flags & 255 in _STEPPED_OVER:
            return self._step_over(flags, references)
        self._pushed_back = flags
        return self._base.parse_R_object(references)

    def _step_over(self, flags: int, references: list[Any]) -> Any:
        code = flags & 255
        node = RObject(_info(RObjectType.RAW if code == _RAW else RObjectType.ANY), None, None)
        if code == _RAW and isinstance(self, ParserASCII):
            for _ in range(self._length()):
                self.file.readline()
        elif code == _RAW:
            self.parse_string(self._length())
        elif code == _BYTECODE:
            self.parse_int()
            self._skip_bytecode(references)
        elif code in _NAMED_ELSEWHERE:
            self.parse_int()
            self._base._parse_vector_value(references)
        if code in (_WEAK_REFERENCE, *_NAMED_ELSEWHERE):
            references.append(node)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = self.parse_R_object(references)
        return node

    def _skip_bytecode(self, references: list[Any]) -> None:
        """The instructions, then their constants, each after a code for its kind."""
        self.parse_R_object(references)
        pending = self._length()
        while pending:
            pending -= 1
            code = self.parse_int()
            if code == _REPEATED_CALL:
                self.parse_int()
                code = self.parse_int()
            if code == _BYTECODE:
                self._skip_bytecode(references)
            elif code == _SEEN_CALL:
                self.parse_int()
            else:
                if code in _CALLS_WITH_ATTRIBUTES:
                    self.parse_R_object(references)
                # A plain constant, or the tag of a call, whose head and tail follow.
                self.parse_R_object(references)
                pending += 2 * (code in (*_CALLS, *_CALLS_WITH_ATTRIBUTES))

    def expand_altrep_to_object(self, info: Any, state: Any) -> tuple[Any, Any]:
        name = get_altrep_name(info)
        if name.startswith(b"compact_"):
            # R stores 1:n in a few bytes whatever n is, so the size of the file does not bound it.
            self._expanded += int(state.value[0])
            limits.check_shape(self._path, rows=int(state.value[0]), cells=self._expanded)
        try:
            return self._base.expand_altrep_to_object(info, state)
        except (KeyError, TypeError, ValueError):
            # Only the package that made such a vector can expand it.
            return _info(RObjectType.ANY), None
