"""Bytes to text."""

import codecs
import re

from sim.errors import InputError

HEAD_BYTES = 65_536
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = (
    "cp1252",
    "gb18030",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "cp949",
    "big5",
    "mac_roman",
    "cp850",
)


def decode(data: bytes, encoding: str | None) -> str:
    """The text, with plain line ends. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        marked = "utf-8"
    # A damaged character spoils its own cell only, which is refused if the run needs it.
    text = data.decode(marked or encoding or _detect(data), errors="replace").rstrip("\0\x1a")
    if text[:HEAD_BYTES].count("\0") > len(text[:HEAD_BYTES]) / 100:
        raise InputError("it is neither text nor an xlsx workbook; save it as CSV or xlsx")
    text = text.replace("\ufeff", "").replace("\0", "\ufffd")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def code_page_that_spells(name: str, head: bytes) -> str | None:
    """A code page shows in nothing but the words, so a column's name is the best evidence of it."""
    return next((page for page in CODE_PAGES if name.strip().lower() in head.decode(page, "replace").lower()), None)


def _detect(data: bytes) -> str:
    head = data[:HEAD_BYTES]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    # A code page seldom forms valid UTF-8 by chance, so a few stray bytes do not outvote the rest.
    return _code_page(data) if broken and broken > len(re.findall("[\x80-\ufffc]", text)) else "utf-8"


def _code_page(data: bytes) -> str:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])[:HEAD_BYTES]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) == 1 for run in runs) > len(runs) / 2:
        return "cp1252"  # accents and currency signs stand alone; Chinese takes two bytes a character
    chinese = sample.decode("gb18030", "replace")
    if "\ufffd" not in chinese and not re.search(r"[a-zA-Z][^\x00-\x7f][a-z]", chinese):
        return "gb18030"
    if max(map(len, runs), default=0) <= 3:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
