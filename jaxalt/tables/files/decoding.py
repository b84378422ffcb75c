"""The bytes of a text file, in any common encoding, as UTF-8 with plain line ends."""

import codecs
import io
import itertools
import re

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.notation.origin import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "cp850",
    "mac_roman",
    "cp1253",
    "cp1254",
    "euc_jp",
]
CACHED_BYTES = 2**18
_DEGREES = re.compile("[°º] ?[CF]|℃")
_WORD = re.compile(r"[a-zA-Z\x80-\U0010ffff]+")
# Each counts only where it is not half of a character, nor a letter inside a word.
_SIGNS = re.compile(
    r"(?<![^\x00-\x7f])(?:[°º] ?[CF]|℃|[°µ±×·–—€’®©™\xa0]|(?<![a-zA-Z])[„“‘«]"
    r"|(?:[²½”»]|(?<![a-zA-Z])[³¼¾]|(?<=m)³|(?<=in|ft)³)(?![a-zA-Z]))(?![^\x00-\x7f])"
)
_RARE_LETTER = re.compile(r"(?<![a-zA-Z])[\u0180-\u02af\u0460-\u052f](?![a-zA-Z])")
_COMMON_CHINESE = re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*+")
# The accented letters of each language that a Latin code page is for, the likelier first.
_ALPHABETS = [
    (page, letters)
    for page, languages in {
        "cp1252": "äöüßé àâçèéêëîïôùûœ áéíñóúüº àáâãçéêíóôõúºª àèéìòù åæøé åäöé",
        "cp1254": "âçğıîöşûü",
        "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ",
        "cp850": "äöüßé",
    }.items()
    for letters in languages.split()
]


def as_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8, and a warning if its encoding is only a guess."""
    warnings = []
    encoding = encoding or _marked_encoding(data)
    if encoding is None and not data.isascii():
        encoding, doubtful = _guess_encoding(data)
        if doubtful:
            warnings.append(
                f"The encoding of {name} is not marked, and was guessed to be {encoding}. If "
                f"{shown(doubtful)} is misread, give encoding= (--encoding), or save the file as "
                "UTF-8."
            )
    if encoding is not None:
        data = _recoded(data, name, encoding)
    data = data.rstrip(b"\x1a\x00")  # old programs end or pad a file with these
    if (position := data.find(b"\x00")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise DataError(
            f"There are binary data in line {line} of {name}. Give a CSV, TSV, text, Excel or "
            "Parquet file, or name the text's encoding with encoding=."
        )
    if b"\r" in data and count_of(data, b"\r") == count_of(data, b"\r\n"):
        data = data.replace(b"\r", b"")
    elif b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return (data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")), warnings


def count_of(data: bytes, part: bytes) -> int:
    """`data.count(part)` for one byte or two different ones, several times faster."""
    text, count = np.frombuffer(data, np.uint8), 0
    for start in range(0, len(text), CACHED_BYTES):
        some = text[start : start + CACHED_BYTES + len(part) - 1]
        found = (
            some == part[0] if len(part) == 1 else (some[:-1] == part[0]) & (some[1:] == part[1])
        )
        count += int(np.count_nonzero(found))
    return count


def _marked_encoding(data: bytes) -> str | None:
    """The encoding by the byte-order mark, or by the zero bytes that wide digits have."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = tuple(head[i::4].count(0) > len(head) / 8 for i in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _guess_encoding(data: bytes) -> tuple[str | None, str | None]:
    """The likeliest one (None for UTF-8), and a word that it may misread, if there is doubt."""
    if (text := _decoded(data, "utf-8")) is None:
        return _guess_code_page(data)
    # By chance some Chinese words, "failure" among them, are also rare letters in UTF-8.
    if _RARE_LETTER.search(text, 0, CACHED_BYTES) and _COMMON_CHINESE.fullmatch(data):
        return "gb18030", next(iter(_foreign_words(data.decode("gb18030", "replace"))), "a name")
    return None, None


def _guess_code_page(data: bytes) -> tuple[str, str | None]:
    lines = itertools.islice((line for line in io.BytesIO(data) if not line.isascii()), 200)
    sample = b"".join(line[:5000] for line in lines)
    lenient = sample.decode(errors="replace")
    if 4 * lenient.count("\ufffd") < sum(not character.isascii() for character in lenient):
        return "utf-8", None  # with a stray byte, which decoding will point out
    readings = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page)) is not None}
    # A table has too little text for statistics, but a degree sign tells code pages apart.
    pages = [page for page, text in readings.items() if _DEGREES.search(text)] or list(readings)
    words = {page: _foreign_words(readings[page]) for page in pages}
    if not words[pages[0]] and (pages[0] == "cp1252" or _DEGREES.search(readings[pages[0]])):
        return pages[0], None
    spelt = [
        page
        for page, letters in _ALPHABETS
        if words.get(page) and all(_is_spelt_with(word, letters) for word in words[page])
    ]
    if spelt and spelt[0] == "cp1252":
        # Sure only if no other language has the same bytes, nor could they be another script.
        doubtful = (
            word
            for word in words["cp1252"]
            if any(word not in words[page] for page in spelt) or not re.search("[a-zA-Z]", word)
        )
        return "cp1252", next(doubtful, None)
    page = spelt[0] if spelt else _other_script(sample, pages)
    return page, next(iter(_foreign_words(sample.decode(page, "replace"))), "a name")


def _other_script(sample: bytes, pages: list[str]) -> str:
    # Korean has only the first half of the places that the commonest Chinese characters have.
    if "gb18030" in pages and _COMMON_CHINESE.fullmatch(sample):
        leads = set(re.findall(rb"([\x80-\xff]).", sample))
        if max(leads) > b"\xc8":
            return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _foreign_words(text: str) -> list[str]:
    """The words that are not ASCII, apart from signs such as those of units."""
    return [word for word in _WORD.findall(_SIGNS.sub(" ", text)) if not word.isascii()]


def _is_spelt_with(word: str, letters: str) -> bool:
    return (len(word) == 1 or bool(re.search("[a-zA-Z]", word))) and all(
        letter.isascii()
        or (letter.lower()[0] in letters + "i" and not (letter.isupper() and before.islower()))
        for before, letter in itertools.pairwise(" " + word)
    )


def _recoded(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"Near line {line}, {name} is not valid {encoding}. Name its encoding with "
            "encoding=, or save it as UTF-8."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise DataError(
            f"{encoding!r} is not an encoding that {name} can be read in. Common ones are "
            "'utf-8', 'utf-16', 'cp1252' and 'shift_jis'."
        ) from None
