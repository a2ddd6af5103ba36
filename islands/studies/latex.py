"""Write any text in ASCII that pdfLaTeX compiles without a package."""

import re
import unicodedata

_TEXT = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "`": r"\`{}",
    '"': "''",
    **dict(zip("–—‐‘’“”…", ("--", "---", "-", "`", "'", "``", "''", r"\dots{}"), strict=True)),
}
_LETTERS = "ß ss æ ae Æ AE œ oe Œ OE ø o Ø O ł l Ł L ı i £ pounds § S"
_SYMBOLS = (
    "± pm ∓ mp × times ÷ div · cdot ⋅ cdot ∗ ast ≤ leq ≥ geq ≠ neq ≈ approx ≡ equiv ∼ sim "
    "∝ propto ≪ ll ≫ gg ≺ prec ⪯ preceq ∞ infty † dagger ‡ ddagger → rightarrow ← leftarrow "
    "↔ leftrightarrow ⇒ Rightarrow ↑ uparrow ↓ downarrow ∈ in ⊂ subset ∪ cup ∩ cap ∅ emptyset "
    "∑ Sigma ∏ Pi ∆ Delta ∂ partial ∇ nabla √ surd ℓ ell • bullet ⊕ oplus ⊗ otimes ∀ forall "
    "∃ exists ¬ neg ∧ wedge ∨ vee ‖ Vert ε varepsilon ϵ epsilon φ varphi ϕ phi ϑ vartheta "
    "ς varsigma λ lambda Λ Lambda"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True))
_ACCENTS |= dict(zip("\u030a\u030b\u030c\u0323\u0327", "rHvdc", strict=True))
#: The Greek letters that look like Latin ones, for which TeX has no command.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def _commands(pairs: str, form: str) -> dict[str, str]:
    words = pairs.split()
    return {c: form.format(name) for c, name in zip(words[::2], words[1::2], strict=True)}


_KNOWN = (
    _TEXT
    | _LIKE_LATIN
    | _commands(_LETTERS, r"\{}{{}}")
    | _commands(_SYMBOLS, r"$\{}$")
    | _commands(r"< < > > | | − - ° ^\circ ′ '", "${}$")
)


def latex_text(text: str) -> str:
    """The text as LaTeX. A character that its standard fonts lack appears as [U+94A2]."""
    written = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"(?<=[!?])`", "{}`", written)  # or the two would join as an inverted mark


def _character(character: str) -> str:
    if character in _KNOWN:
        return _KNOWN[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    name = unicodedata.name(character, "")
    if "Α" <= character <= "ω" and (greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", name)):
        return rf"$\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and all(mark in _ACCENTS for mark in marks) and (base.isascii() or "GREEK" in name):
        letter = r"\i" if base == "i" and marks[0] < "\u0320" else _character(base)
        for mark in marks:
            letter = rf"\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    if (simpler := unicodedata.normalize("NFKC", character)) != character:
        inner = latex_text(simpler.replace("\u2044", "/"))
        form = re.match(r"<(super|sub)>", unicodedata.decomposition(character))
        return rf"\text{form[1]}script{{{inner}}}" if form else inner
    return f"{{[}}U+{ord(character):04X}]"
