"""From bytes to text."""

import codecs

from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading import vocabulary

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_RARE_CODE_PAGES = ["big5", "iso8859_2", "mac_roman", "cp850"]  # only on the word of a header
_CONTROLS = [chr(code) for code in range(9)]
_WESTERN_SIGNS = set("€£¥\xa0–—’©®")


def decode(data: bytes, encoding: str | None, notes: list[Note]) -> str:
    """Decode with `encoding`, or else with what the file marks or most likely uses."""
    # Unless the caller names the encoding, a stray byte need only spoil its own cell.
    errors = "replace" if encoding is None else "strict"
    encoding = encoding or _evident_encoding(data)
    if encoding is None:
        encoding = _guess_code_page(data)
        notes.append(Note("encoding", f"The text is not UTF-8; read it as {encoding}."))
    try:
        text = data.decode(encoding, errors).rstrip("\0\x1a")  # padding, and DOS's end of file
    except LookupError:
        raise ValueError(f"{option('encoding', encoding)} is not a known text encoding.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not {encoding} text; name the right one, such as "
            f"{option('encoding', 'cp1252')}."
        ) from None
    if sum(text.count(c) for c in _CONTROLS if c in text) > len(text) / 50:
        raise ValueError("this is not a text, workbook or Parquet file; save it as one of those.")
    return text.replace("\ufeff", "").replace("\0", "\ufffd")  # joined files have marks inside


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[start::2].count(0) > len(head) / 4:  # the empty halves of digits
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits tell a detector nothing, so it sees only the lines with other characters.
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    known = {page: _known_words(sample, page) for page in _CODE_PAGES + _RARE_CODE_PAGES}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    if {c for c in sample.decode("cp1252", "replace") if not c.isascii()} <= _WESTERN_SIGNS:
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _known_words(sample: bytes, encoding: str) -> int:
    """How many usual column names `encoding` gives; one header is too short for statistics."""
    try:
        text = sample[:2000].decode(encoding, "ignore")
        sample.decode(encoding)
    except UnicodeDecodeError:
        return 0
    runs = "".join(c if c.isalpha() else " " for c in text).split()
    return sum(not run.isascii() and run.lower() in vocabulary.KNOWN for run in runs)
