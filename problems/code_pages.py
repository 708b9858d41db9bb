"""Guesses the Windows code page of text that is not UTF-8.

The pages are ranked by the share of words that they spell with the letters of one language.
charset-normalizer is made for prose, and on a few part names it often takes French for Czech or
Hebrew for Russian. So it only breaks ties, and not those that a Latin or Hebrew page leads.
"""

import io
import re
from functools import cache
from itertools import islice


def _latin(*alphabets: str) -> str:
    return "|".join(f"[A-Za-z{letters}{letters.upper()}]+" for letters in alphabets)


def _common(page: str, first: int, last: int) -> str:
    """The characters with these lead bytes: each standard puts the frequent ones in one block."""
    codes = (bytes((lead, trail)) for lead in range(first, last + 1) for trail in range(0x40, 0xFF))
    usual = (code for code in codes if page in ("cp932", "cp950") or code[1] > 0xA0)
    return "".join(
        c for code in usual if len(c := code.decode(page, "replace")) == 1 and c.isalpha()
    )


@cache
def _words() -> dict[str, re.Pattern[str]]:
    """What a word may look like in each page. Of two equal pages, the earlier is taken."""
    words = {
        "cp1252": _latin("äöüß", "àâæçéèêëîïôœùû", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòù", "åäæéöø")
        + f"|(?=.*[áéíóúæ]){_latin('áéíóúýþæöð')}",  # ð, þ and ý alone are Turkish ğ, ş and ı
        "cp1254": _latin("âçğıİöşü"),
        "cp1250": _latin("ąćęłńóśźż", "áäčďéěíľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
        "cp1257": _latin("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
        "cp1255": "[א-יכלמנסעפצק-ת]+[א-ת]",  # final letters only at the end
        "cp1251": "[А-ЯЁІЇЄ]?[а-яёіїєў]+|[А-ЯЁІЇЄ]+",
        "cp1253": "[Α-ΩΆΈΉΊΌΎΏ]?[ά-ρσ-ώ]+ς?|[Α-Ω]+",
        "cp1256": "[ء-يپچژکگ]+",
        "cp949": f"[A-Za-z]*[{_common('cp949', 0xB0, 0xC8)}]+",
        "cp936": f"[A-Za-z]*[{_common('cp936', 0xB0, 0xD7)}]+",
        "cp950": f"[A-Za-z]*[{_common('cp950', 0xA4, 0xC6)}]+",
        "cp932": f"[A-Za-z]*[ぁ-んァ-ヶー{_common('cp932', 0x88, 0x98)}]+|[ｦ-ﾟ]+",
    }
    return {page: re.compile(word) for page, word in words.items()}


_SIGNS = re.compile(
    r"[°€µ²½¼×±®™§«»–—‘’“”„\xa0\u3000-\u3002（），]|£(?![^\W\d])"
    r"|(?<=m)³\b|(?<=[Nn\d])[ºª]"
)
_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_ALL_ACCENTS = re.compile("[^A-Za-z]{4}|^[^A-Za-z]{2,}$")  # not even French or Polish has these
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257")
EAST_ASIAN = ("cp932", "cp936", "cp949", "cp950")
_NEARLY = 0.05  # share of words; a list may hold a few from another language


def likely_pages(data: bytes) -> list[str]:
    """All the pages, the likeliest first."""
    from charset_normalizer import from_bytes

    lines = b"".join(islice((line for line in io.BytesIO(data) if not line.isascii()), 200))
    # Numbers and English headers would only dilute the evidence.
    cells = (cell for cell in re.split(rb'[,;\t\r\n"]', lines) if not cell.isascii())
    sample = b" ".join(islice(dict.fromkeys(cell for cell in cells if len(cell) < 500), 200))
    fits = {page: _fit(sample, page, word) for page, word in _words().items()}
    pages = sorted(fits, key=lambda page: -fits[page])
    close = [page for page in fits if fits[page] >= fits[pages[0]] - _NEARLY]
    # Two bytes of an alphabet are often some Chinese character, but seldom the other way round.
    close = [page for page in close if page not in EAST_ASIAN] or close
    if len(close) == 1 or close[0] in (*_LATIN, "cp1255"):
        return [close[0], *pages]
    best = from_bytes(sample, cp_isolation=close, threshold=1, enable_fallback=False).best()
    ranked = [page for page in close if best and sample.decode(page, "replace") == str(best)]
    return [*ranked, *pages]


def _fit(sample: bytes, page: str, word: re.Pattern[str]) -> float:
    """The share of the words outside ASCII that some language of the page could spell."""
    words = _WORD.findall(_SIGNS.sub(" ", sample.decode(page, "replace")))
    spelt = [each for each in words if word.fullmatch(each)]
    if page in _LATIN:
        spelt = [each for each in spelt if not _ALL_ACCENTS.search(each)]
    return len(spelt) / len(words) if words else 1.0
