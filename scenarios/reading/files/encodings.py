"""This module finds out which encoding a text file is in."""

import codecs
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import islice

from scenarios.base.errors import Fault, InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNS = set("\xa0°²³µ·×€£¥§«»–—‘’“”„…№（）、，。：；\u3000")
_SAMPLED_LINES = 20_000
_SETTING = 'reading.encoding (such as "gb18030" or "cp1252")'


@dataclass(frozen=True)
class Decoded:
    """This is a text file converted to UTF-8, with the encoding that it had.

    `choices` says why that encoding was chosen, and `doubts` warns if it is only a guess.
    """

    utf8: bytes
    encoding: str
    choices: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def foreign_words(text: str) -> set[str]:
    """Return the words with letters outside ASCII, which tell one code page from another."""
    # Split first: folding İ leaves a loose dot, which would cut its word in two.
    return {word.casefold() for word in re.findall(r"\w+", text) if not word.isascii()}


def unicode_encoding(data: bytes) -> str | None:
    """Return the Unicode encoding that the bytes themselves prove, or None."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start.count(0) > len(start) / 5:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8" if data.isascii() or _decoded(data, "utf-8") is not None else None


def decode(
    data: bytes, file: str, stated: str | None, known_words: Callable[[], Collection[str]]
) -> Decoded:
    """Convert a text file to UTF-8.

    `stated` is the user's encoding for files that are not Unicode. `known_words` returns the words
    of the case's other files, which help to tell the code page if none is stated.
    """
    choices: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    if (encoding := unicode_encoding(data)) == "utf-8":
        return Decoded(data, encoding)
    if encoding is None and stated is not None:
        encoding, choices = stated, (f"read as {stated}, as reading.encoding says",)
    elif encoding is None:
        encoding, choices, doubts = _code_page(data, file, known_words())
    try:
        return Decoded(data.decode(encoding).encode(), encoding, choices, doubts)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"this is not {encoding} text; save the file as UTF-8, or set {_SETTING}"
        raise InputError(Fault(cause, file, line)) from None


def _code_page(
    data: bytes, file: str, known: Collection[str]
) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """Return the likeliest code page, with either the reason for it or a doubt about it."""
    lines = islice((line for line in data.splitlines() if not line.isascii()), _SAMPLED_LINES)
    sample = b"\n".join(lines)
    if _is_damaged_utf8(sample):
        return "utf-8", (), ()
    readings: dict[str, str] = {}
    for page in _CODE_PAGES:
        if (text := _decoded(sample, page)) is not None and text not in readings.values():
            readings[page] = text
    matches = {page: len(foreign_words(text) & set(known)) for page, text in readings.items()}
    best = [page for page in readings if matches[page] == max(matches.values())]
    if len(best) == 1 and matches[best[0]]:
        return best[0], (f"read as {best[0]}, whose words match the rest of the case",), ()
    likely = [page for page in best if _reads_well(readings[page], sample)]
    if len(likely) == 1:
        return likely[0], (f"read as {likely[0]}, the only code page to give real words",), ()
    page = likely[0] if likely else _statistical_guess(sample, best, file)
    example = min(foreign_words(readings[page]), default=readings[page][:20])
    doubt = (
        f"its code page cannot be told. It was read as {page}, which gives {example!r}; "
        f"if that is wrong, set {_SETTING} or save the file as UTF-8."
    )
    return page, (), (doubt,)


def _statistical_guess(sample: bytes, pages: list[str], file: str) -> str:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    if not pages:
        raise InputError(Fault(f"this is not text in any usual encoding; set {_SETTING}", file))
    guess = from_bytes(sample, cp_isolation=pages).best()
    return guess.encoding if guess is not None and guess.encoding in pages else pages[0]


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _is_damaged_utf8(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - damaged > 3 * damaged


def _reads_well(text: str, sample: bytes) -> bool:
    """Return whether the letters all belong to one language of a code page that gives this text."""
    letters = {letter for letter in set(text) - _SIGNS if not letter.isascii()}
    return any(
        fits(letters, text) for page, fits in _CODE_PAGES.items() if _decoded(sample, page) == text
    )


def _latin(*alphabets: str) -> Callable[[set[str], str], bool]:
    """Return a test that a text's accented letters all belong to one of the alphabets."""

    def fits(letters: set[str], text: str) -> bool:
        bare_run = re.search(r"[^\x00-\x7f]{5}", text)
        return not bare_run and any(letters <= set(a + a.upper()) for a in alphabets)

    return fits


def _script(letter_range: str) -> Callable[[set[str], str], bool]:
    """Return a test that a text has plausible words in a script such as Cyrillic or Greek."""

    def fits(letters: set[str], text: str) -> bool:
        words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
        cased = all(word.islower() or word.isupper() or word.istitle() for word in words)
        whole = all(re.fullmatch(f"[{letter_range}]+", word) for word in words)
        long_enough = any(len(word) > 2 for word in words)
        return cased and whole and long_enough and all(letter.isalpha() for letter in letters)

    return fits


def _east_asian(core: str, letter_range: str) -> Callable[[set[str], str], bool]:
    """Return a test that a text has only the everyday characters of an East Asian language.

    `core` is the older, smaller encoding that holds those characters.
    """

    def fits(letters: set[str], text: str) -> bool:
        everyday = all(len(letter.encode(core, "ignore")) == 2 for letter in letters)
        inside_a_word = re.search(r"[A-Za-z][^\x00-\x7f][A-Za-z]", text)
        in_range = re.fullmatch(f"[{letter_range}]+", "".join(letters))
        return everyday and bool(in_range) and not inside_a_word

    return fits


# The code pages are in order of preference, each with a test that text in it passes.
_CODE_PAGES = {
    "cp1251": _script("А-яЁёІіЇї"),
    "gb18030": _east_asian("gb2312", "一-鿿"),
    "cp1252": _latin("äöüßéèàâçêëîïôûùœ", "áéíóúñüçàãâêôõºª", "àèéìòù", "åäöæøéü"),
    "cp1254": _latin("çğıİöşüâîû"),
    "cp1250": _latin("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1253": _script("Ά-ώ"),
    "cp1257": _latin("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp932": _east_asian("shift_jis", "ぁ-ヿ一-鿿"),
    "cp949": _east_asian("euc_kr", "가-힣"),
    "cp950": _east_asian("big5", "一-鿿"),
}
