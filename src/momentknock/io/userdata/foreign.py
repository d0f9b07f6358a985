"""Name the formats that cannot be read, and say how to convert each."""

import re
from pathlib import Path

from momentknock.errors import InputError

SAVE_AS = "Save the table as CSV, TSV, xlsx, Parquet, .rds or .RData."
_UNPACK = "Unpack it, and give the table inside."
_TO_BED = "Convert it with `{} --make-bed --out NAME`, and give NAME.bed."
_FROM_R = "Read it in R, and save the table with saveRDS()."
_READS = "Give a table of counts or genotypes made from it."

#: A pattern for the first bytes, what the file is, and the remedy.
_FOREIGN = (
    (
        rb"\xd0\xcf\x11\xe0",
        "an old (.xls) or password-protected Excel workbook",
        "Open it in a spreadsheet program, and save it as .xlsx without a password, or as CSV.",
    ),
    (rb"##fileformat=VCF", "a VCF file", _TO_BED.format("plink --vcf FILE")),
    (rb"BCF[\x02\x04]", "a BCF file", _TO_BED.format("plink --bcf FILE")),
    (
        rb"(?s).{7}\0.{8}bgen",
        "a BGEN file",
        _TO_BED.format("plink2 --bgen FILE ref-first --sample FILE.sample"),
    ),
    (rb"\x6c\x1b[\x02-\x21]", "a PLINK 2 .pgen file", _TO_BED.format("plink2 --pfile PREFIX")),
    (rb"BAM\x01|CRAM[\x01-\x04]", "a file of aligned reads (BAM or CRAM)", _READS),
    (rb"@\S.*\r?\n[ACGTN]{10,}\r?\n\+", "a FASTQ file of reads", _READS),
    (
        rb"%%MatrixMarket",
        "a Matrix Market file, without names for its rows and columns",
        "Read it with Matrix::readMM() in R, set its dimnames, and save it with saveRDS().",
    ),
    (
        rb"MATLAB \d\.\d MAT-file",
        "a MATLAB file",
        "Save the table as CSV with MATLAB's writetable().",
    ),
    (
        rb"\0{12}\xc2\xea\x81\x63",
        "a SAS catalog of formats",
        "Give the .sas7bdat file, and keep the catalog beside it.",
    ),
    (
        rb"\*\*COMPRESSED\*\*",
        "a SAS CPORT file",
        "Restore it with PROC CIMPORT, and give the .sas7bdat file.",
    ),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Unpack it with `zstd -d`."),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", "Unpack it with `lz4 -d`."),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"PK\x05\x06", "an empty ZIP archive", "Export or download it again."),
    (rb"(?s).{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
    (rb"\x1f\x8b", "compressed twice", "Unpack it once with `gunzip`."),
    (rb"\x0b\x0e\x0a[\x0c\xc1]", "a file of R's qs package", _FROM_R),
    (rb"\x93NUMPY", "a NumPy array without column names", SAVE_AS),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Load it in pandas, and save it with to_parquet()."),
    (rb"ARROW1|FEA1\0", "a Feather file", "Load it in pandas, and save it with to_parquet()."),
    (rb"SQLite format 3\0", "an SQLite database", "Export the table as CSV."),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", SAVE_AS),
    (rb"%PDF", "a PDF document", SAVE_AS),
    (rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*", "an image", SAVE_AS),
    (rb"(?i)\s*<(!doctype|html|\?xml)", "a web page or XML", SAVE_AS),
    (rb'\s*(\[\s*)?\{\s*"', "JSON", SAVE_AS),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with `git lfs pull`."),
)


def unreadable(path: Path, kind: str, remedy: str) -> InputError:
    return InputError(f"{path}: is {kind}, which cannot be read. {remedy}")


def refuse_foreign(path: Path, head: bytes) -> None:
    for magic, kind, remedy in _FOREIGN:
        if re.match(magic, head):
            raise unreadable(path, kind, remedy)
    # Nothing in its content marks this one.
    if path.suffix == ".ped" and path.with_suffix(".map").exists():
        raise unreadable(path, "a PLINK .ped file", _TO_BED.format("plink --file PREFIX"))


def unknown_binary(path: Path) -> InputError:
    return InputError(f"{path}: is not text, and its format is not one that is known. {SAVE_AS}")


def foreign_archive(path: Path, members: list[str]) -> InputError:
    """For a ZIP archive that is no xlsx workbook."""
    resave = "Open it in a spreadsheet program, and save it as .xlsx or CSV."
    for member, kind, remedy in (
        ("xl/workbook.bin", "a binary Excel workbook (.xlsb)", resave),
        ("content.xml", "an OpenDocument file (.ods)", resave),
        ("Index/Document.iwa", "an Apple Numbers file", resave),
        ("word/document.xml", "a Word document", SAVE_AS),
    ):
        if member in members:
            return unreadable(path, kind, remedy)
    if members and all(member.endswith(".npy") for member in members):
        return unreadable(path, "a NumPy archive (.npz) without column names", SAVE_AS)
    return InputError(f"{path}: is a ZIP archive, but no xlsx workbook. {_UNPACK}")
