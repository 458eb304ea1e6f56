"""Find levels of a column that look like two spellings of one thing."""

import re
from collections.abc import Iterator, Mapping
from os.path import commonprefix
from typing import Any
from unicodedata import combining, normalize

from gamlss_mv.support.warnings import DataWarning, warn

# Signs carry meaning in A-, -1, 1.5 and 1-10, so a separator counts only beside letters.
_SEPARATOR = re.compile(r"(?<=[^\W\d])[\s_.,/'’&–-]+(?=\w)|(?<=\d)[\s_.,/–-]+(?=[^\W\d])|[.,;]$")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\u00ad\u200b-\u200f\u2060\ufeff]")  # And colour codes.
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+|\S")
_GENOTYPE = re.compile(r"((\w)\2)+")  # AA, Aa and aa differ by case alone.
_NUMERAL = re.compile("[ivxlc]+")
_RARE = 0.05
_MOST_LEVELS_FOR_TYPOS = 100  # Among more, names that differ by one letter are commonplace.


def warn_of_misspellings(name: str, counts: Mapping[Any, int]) -> None:
    """Warn of look-alikes among a column's levels. `counts` has the rows of each."""
    texts = {level: count for level, count in counts.items() if isinstance(level, str)}
    texts = dict(sorted(texts.items(), key=lambda item: (-item[1], item[0])))
    pairs = dict([*_typos(texts), *_respellings(texts)])
    if pairs:
        shown = [
            f"{odd!r} ({texts[odd]:,}) and {usual!r} ({texts[usual]:,})"
            for odd, usual in pairs.items()
        ]
        warn(
            f"Column {name!r} has levels that look like misspellings of each other, with their "
            f"numbers of rows: {'; '.join(shown[:3])}{'; ...' * (len(shown) > 3)}. Each counts as "
            "a level of its own. If they mean the same, merge them with replace().",
            DataWarning,
            about=name,
        )


def _without_accents(text: str) -> str:
    # Only on Latin letters: in other scripts such marks make another letter.
    return "".join(
        "".join(part for part in normalize("NFKD", char) if not combining(part))
        if char < "\u0250"
        else char
        for char in text
    )


def _respellings(counts: dict[str, int]) -> Iterator[tuple[str, str]]:
    """Pairs that differ in case, accents, spacing or punctuation. The commonest comes first."""
    commonest: dict[str, str] = {}
    for level, count in counts.items():
        visible = _INVISIBLE.sub("", normalize("NFKC", level))
        key = _SEPARATOR.sub("", _without_accents(visible).casefold())
        key = re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", key)
        usual = commonest.setdefault(key, level)
        is_code = len(key) == 1 and count > 2 * _RARE * counts[usual]  # Blocks a to z and A to Z.
        if usual != level and not is_code and not _GENOTYPE.fullmatch(key):
            yield level, usual


def _typos(counts: dict[str, int]) -> Iterator[tuple[str, str]]:
    """Pairs of a rare level and a common one that is one slip of the finger away."""
    if len(counts) > _MOST_LEVELS_FOR_TYPOS:
        return
    words = {level: [word.casefold() for word in _WORD.findall(level)] for level in counts}
    total = sum(counts.values())
    for level, count in counts.items():
        if sum(other for other in counts.values() if other <= count) > 2 * _RARE * total:
            continue  # Rare levels are usual in this column.
        for usual in counts:
            if count <= _RARE * counts[usual] and len(words[level]) == len(words[usual]):
                unlike = [(a, b) for a, b in zip(words[level], words[usual], strict=True) if a != b]
                if len(unlike) == 1 and _is_slip(*unlike[0]):
                    yield level, usual
                    break


def _is_slip(typed: str, meant: str) -> bool:
    """Whether one letter, not the first, is swapped with the next, added, lost or changed."""
    at = len(commonprefix([typed, meant]))
    if not at or len(meant) < 4 or _NUMERAL.fullmatch(meant):
        return False
    a, b = typed[at:], meant[at:]
    if a[:2] == b[1::-1] and a[2:] == b[2:]:
        return True
    return len(meant) > 4 and (a[1:] == b or a == b[1:] or a[1:] == b[1:])
