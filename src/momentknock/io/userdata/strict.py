"""Make a Strict Open XML workbook one that openpyxl reads. Only the namespaces differ."""

import io
import re
import zipfile
from typing import IO

_STRICT = re.compile(rb"""(?<=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def transitional(stream: IO[bytes]) -> IO[bytes]:
    """`stream` itself, unless the workbook is strict."""
    with zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
        if "_rels/.rels" not in names or not _STRICT.search(archive.read("_rels/.rels")):
            return stream
        result = io.BytesIO()
        with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in names:
                if name.endswith((".xml", ".rels")):
                    content = _STRICT.sub(_USUAL, archive.read(name))
                    copy.writestr(name, content.replace(b' conformance="strict"', b""))
    return result
