"""Telling apart the Windows code pages of Western Europe, Central Europe and Turkey.

Each reads the others' bytes without an error, only as other letters: "Měnič" as "Mìniè". What gives the wrong
one away is a letter where no language of that page puts it.
"""

import re

CENTRAL, TURKISH = "cp1250", "cp1254"

_VOWEL = "[aeiouyáéíóúý]"
_LETTER = r"[^\W\d_²³¹¼-¾]"
# Each matches the characters beyond ASCII that stand where they may, in text of lower case.
_SIGNS = rf"[°²µ’´·–—×\xa0€]|(?<=m)³(?![a-z])|(?<!{_LETTER})[^\w\x00-\x7f£¥¿¯](?!{_LETTER})|[«»„“”‘…]"
_WESTERN = re.compile(
    r"[áéíóúäöüßçâîôëïåÿàêò]|è(?=[b-z]{1,3}[eo]|s?\b)|[ìù]\b|ñ(?=[aeiouáéíóú])|ã(?=[oe]|s?\b)|õ(?=e)"
    r"|û(?=[trl]|\b)|æ(?=[a-z])|œ(?=[uid])|ø(?![aiouáí])|[ºª](?![a-z]{2})|(?<![a-z])[¿¡£¥](?![a-z]*[^\x00-\x7f])|"
    + _SIGNS
)
_FITTING = {
    CENTRAL: re.compile(
        rf"[áéíóúäöüôâîßšžčďťňůľđąćśźżţű]|(?<=[bdfmnptv])ě|(?<=[vtbm])ý|ý(?=\b|ch|[mš])|ń(?!{_VOWEL})"
        rf"|(?<![jlr])ř(?={_VOWEL}|\b)|(?<=\w)ę(?=[bcćdgkłpsśtzżź]|\b)|ă(?![oe])|ő(?!e)|(?<!m)ł|ł(?=\w)"
        rf"|ş(?=[aeiouăt])|(?<={_VOWEL})ş|{_SIGNS}"
    ),
    TURKISH: re.compile(rf"[çöüâîûış\u0307]|(?<=\w)ğ|{_SIGNS}"),
}


def misfits(data: bytes, page: str) -> int:
    """How many characters would be out of place. Any page but the two named here is taken as Western."""
    rest = _FITTING.get(page, _WESTERN).sub("", data.decode(page, "replace").lower())
    return len(rest) - len(rest.encode("ascii", "ignore"))


def likeliest(data: bytes, western: str) -> list[str]:
    """The pages that fit best, one for each different text, with the Western one first."""
    counts = {page: misfits(data, page) for page in (western, CENTRAL, TURKISH)}
    texts: dict[str, str] = {}
    for page, count in counts.items():
        if count == min(counts.values()):
            texts.setdefault(data.decode(page, "replace"), page)
    return list(texts.values())
