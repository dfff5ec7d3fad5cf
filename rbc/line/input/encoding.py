"""Which of the UTFs and Windows-1252 a text is in."""

import re
from math import inf

from charset_normalizer import from_bytes

_ENCODINGS = "utf_8 utf_16 utf_16_le utf_16_be utf_32 utf_32_le utf_32_be cp1252".split()  # noqa: SIM905
_ASCII = re.compile(r"[\t-\r -~]+")


def find_encoding(data: bytes) -> str | None:
    """Returns the name of the codec, or None if the bytes are not text in any of them."""
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=inf, preemptive_behaviour=False)
    # The library's threshold and ranking are made for prose: they refuse a row of "=", and take
    # some UTF-8 for Windows-1252. Our formats are mostly ASCII, so the match with the fewest other
    # characters is the right one.
    texts = (match for match in matches if not str(match) or _ASCII.search(str(match)))
    best = min(texts, key=lambda match: len(_ASCII.sub("", str(match))), default=None)
    return None if best is None else best.encoding
