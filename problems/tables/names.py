"""When two spellings mean the same column or option."""

import re
import unicodedata


def plain(name: str) -> str:
    """Without regard to case, padding, invisible characters and the way words are joined."""
    name = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"(?<=[^\W_])[\s_-]+(?=[^\W_])", " ", name.strip().casefold())
