"""Decodes text that is not UTF-8, in the legacy code page that it appears to use."""

import re
from dataclasses import dataclass
from itertools import pairwise

WESTERN = "cp1252"
NAMES = {
    WESTERN: "Windows-1252",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "gb18030": "Simplified Chinese",
    "big5hkscs": "Traditional Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}
# These are taken only where they fit better than any of the above.
_RARER = {
    **{"cp850": "DOS Western", "cp852": "DOS Central European", "cp866": "DOS Cyrillic"},
    **{"iso8859-2": "Latin-2", "iso8859-5": "ISO Cyrillic", "koi8-r": "KOI8 Cyrillic"},
    **{"mac-roman": "Mac Western", "cp1257": "Baltic", "cp1255": "Hebrew", "cp1256": "Arabic"},
    **{"cp874": "Thai", "euc_jis_2004": "Unix Japanese"},
    **{"cp857": "DOS Turkish", "cp737": "DOS Greek"},
}
NAMES |= _RARER
RARER_WEIGHT = 0.9
MOST_WORDS = 5000
# The letters beyond ASCII of the larger languages that Windows-1252 was made for.
_ALPHABETS = (
    *("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòù", "åäöéü", "æøåé"),
    "àçèéíïòóúü",
)
# No code page uses the bytes below "0" within a character.
_WORD = re.compile(rb"(?<![0-\xff])[0-\x7f]*+[\x80-\xff][0-\xff]*")


@dataclass(frozen=True)
class CodePage:
    name: str
    example: str  # a word of the file, as it was read
    rival: str | None = None  # a code page that fits nearly as well, and reads it otherwise
    mixed: bool = True  # whether parts of the file may be UTF-8
    weak: bool = False  # whether the words that it gives look garbled

    def decode(self, block: bytes) -> str:
        if not self.mixed:
            return block.decode(self.name, errors="backslashreplace")
        # Files that were joined end to end may mix the two.
        return _WORD.sub(lambda word: self._word(word[0]).encode(), block).decode()

    def _word(self, word: bytes) -> str:
        if _is_utf8(word):
            return word.decode()
        if self.name != WESTERN:
            return word.decode(self.name, errors="backslashreplace")
        return re.sub("[\udc80-\udcff]+", _as_western, word.decode(errors="surrogateescape"))


def detect_code_page(block: bytes) -> CodePage:
    """The likeliest code page of text that is not valid UTF-8."""
    words = list(dict.fromkeys(_WORD.findall(block)))
    legacy = [word for word in words if not _is_utf8(word)][:MOST_WORDS]
    sample = b" ".join(legacy)
    # A detector needs more text than a table may have, and takes "Señal" for Polish.
    if _reads_as_western(sample) or not (ranked := _ranked(sample)):
        weak = not _reads_as_western(sample)
        return CodePage(WESTERN, legacy[0].decode(WESTERN, errors="replace"), weak=weak)
    (name, score), text = ranked[0], sample.decode(ranked[0][0])
    close = (
        other
        for other, fit in ranked
        if (1.15 if other in _RARER else 1.5) * fit >= score and sample.decode(other) != text
    )
    mixed = name == WESTERN or 2 * sum(map(_is_utf8, words)) > len(words)
    return CodePage(
        name, max(text.split()[:5], key=len), next(close, None), mixed, _is_garbled(text)
    )


def _ranked(sample: bytes) -> list[tuple[str, float]]:
    """The code pages that can decode the sample, with the detector's scores, the best first."""
    import chardet

    found = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=NAMES, compat_names=False
    )
    scores = [(str(entry["encoding"]), entry["confidence"]) for entry in found]
    fitting = [
        (
            name,
            score * RARER_WEIGHT ** (name in _RARER) / (1 + 3 * _is_garbled(sample.decode(name))),
        )
        for name, score in scores
        if name in NAMES and _fits(sample, name)
    ]
    return sorted(fitting, key=lambda entry: -entry[1])


def _is_garbled(text: str) -> bool:
    """Whether words have signs or two scripts inside them, or capitals after small letters."""
    signs = "\x80-\x9f‚„†‡ˆ‰‹›˜¡¢¤¥¦¨©¬¯±¶¸¹¼¾¿ˇ˘˛˝─-▓"
    inside = re.search(rf"[^\W\d][{signs}“”™]+[^\W\d]|(?:^| )[‚†‡ˆ‰˜─-▓][^\W\d]", text)
    inside = inside or re.search("[a-z]{2}[α-κν-ωа-я]|[α-κν-ωа-я][a-z]{2}", text)
    pairs = [pair for pair in pairwise(text) if not "".join(pair).isascii()]
    return bool(inside) or 20 * sum(a.islower() and b.isupper() for a, b in pairs) > len(pairs)


def _fits(sample: bytes, name: str) -> bool:
    try:
        text = sample.decode(name)
    except UnicodeDecodeError:
        return False
    # Chinese read as Korean is a mixture of the two scripts, which Korean tables are not.
    chinese, korean = (len(re.findall(script, text)) for script in ("[一-鿿]", "[가-힣]"))
    return name != "cp949" or 5 * chinese <= korean


def _reads_as_western(sample: bytes) -> bool:
    """Whether in Windows-1252 the words are of one language, with no signs inside them."""
    text = sample.decode(WESTERN, errors="replace").lower()
    letters = {letter for letter in text if letter.isalpha() and not letter.isascii()} - set("ªºµ")
    garbled = re.search(r"[^\x00-\x7f]{3}|\ufffd|[£¥¹³¼¾¯][a-zà-ÿ]|[a-z]{3}[¹¼¾¿]", text)
    # Czech and Polish letters, in places where Western languages do not have theirs.
    slavic = r"[ìù][a-z]|\bè[a-z]|[©®][a-z]{3}|ø[ií]|[ptd]øe[a-z]{2}|œ[cmnpw]"
    garbled = garbled or re.search(slavic, text)
    return not (garbled or _is_garbled(sample.decode(WESTERN))) and any(
        letters <= set(alphabet) for alphabet in _ALPHABETS
    )


def _is_utf8(word: bytes) -> bool:
    return word.decode(errors="ignore").encode() == word


def _as_western(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode(WESTERN, errors="backslashreplace")
