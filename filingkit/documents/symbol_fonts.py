"""The Unicode characters of symbol fonts, which encode symbols with the codes of letters."""

_PRIVATE_USE_OFFSET = 0xF000
_SYMBOL_CHARACTERS = {
    **dict(enumerate(" !∀#∃%&∋()∗+,−./0123456789:;<=>?≅ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ[∴]⊥_", 0x20)),
    **dict(enumerate("‾αβχδεφγηιϕκλμνοπθρστυϖωξψζ{|}∼", 0x60)),
    **dict(enumerate("€ϒ′≤⁄∞ƒ♣♦♥♠↔←↑→↓°±″≥×∝∂•÷≠≡≈…", 0xA0)),
    **{0xC6: "∅", 0xC7: "∩", 0xC8: "∪", 0xCE: "∈", 0xD2: "®", 0xD3: "©", 0xD4: "™", 0xD5: "∏", 0xD6: "√", 0xD7: "⋅"},
    **{0xDE: "⇒", 0xE5: "∑", 0xF2: "∫"},
}
_WINGDINGS_CHARACTERS = {
    **{0x20: " ", 0x6C: "●", 0x6E: "■", 0x6F: "□", 0x71: "❑", 0x78: "⌧", 0x9F: "•", 0xA1: "○", 0xA7: "▪", 0xA8: "☐"},
    **{0xD8: "➢", 0xE0: "→", 0xFB: "✗", 0xFC: "✓", 0xFD: "☒", 0xFE: "☑"},
}
_CHARACTERS_BY_FONT = {
    "symbol": _SYMBOL_CHARACTERS,
    "wingdings": _WINGDINGS_CHARACTERS,
    "wingdings 2": {},
    "wingdings 3": {},
    "webdings": {},
}


def decode_symbol_font(text: str, font: str) -> str:
    """Return `text` as `font` displays it. An unknown symbol gets its private-use code, so it stays distinct."""
    if (characters := _CHARACTERS_BY_FONT.get(font.lower())) is None:
        return text
    codes = (ord(character) % _PRIVATE_USE_OFFSET for character in text)
    return "".join(
        character if code > 0xFF or character == "\t" else characters.get(code, chr(_PRIVATE_USE_OFFSET + code))
        for character, code in zip(text, codes, strict=True)
    )
