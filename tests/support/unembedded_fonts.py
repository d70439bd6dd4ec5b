"""PDFs whose fonts are not embedded, written byte by byte so that every glyph width is known."""

from pathlib import Path

from reportlab.pdfbase.pdfmetrics import stringWidth


def write_unembedded_font_pdf(
    path: Path, lines: list[str], font_name: str, width_scale: float = 1, flags: int = 32, *, has_circle: bool = False
) -> Path:
    """Write `lines` in a composite font with Helvetica's widths times `width_scale`. Spaces are gaps, not glyphs.

    With `has_circle`, the page is not plain, so that the full reader runs.
    """
    characters = sorted(set("".join(lines)) - {" "})
    codes = {character: f"{index:04X}" for index, character in enumerate(characters, 1)}
    widths = [stringWidth(each if each.isascii() else "0", "Helvetica", 1000 * width_scale) for each in characters]
    width_array = " ".join(f"{width:.0f}" for width in widths)
    content = "500 60 m 520 80 540 80 560 60 c S\n" if has_circle else ""
    for index, line in enumerate(lines):
        words = (f"<{''.join(map(codes.get, word))}>" for word in line.split())
        content += f"BT /F1 10 Tf 72 {700 - 30 * index} Td [{f' {-278 * width_scale:.0f} '.join(words)}] TJ ET\n"
    mappings = " ".join(f"<{code}> <{ord(character):04X}>" for character, code in codes.items())
    unicode_map = f"1 begincodespacerange <0000> <FFFF> endcodespacerange {len(codes)} beginbfchar {mappings} endbfchar"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Count 1/Kids[3 0 R]>>",
        "<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F1 5 0 R>>>>/Contents 4 0 R>>",
        f"<</Length {len(content)}>>\nstream\n{content}\nendstream",
        f"<</Type/Font/Subtype/Type0/BaseFont/{font_name}/Encoding/Identity-H/DescendantFonts[6 0 R]/ToUnicode 8 0 R>>",
        f"<</Type/Font/Subtype/CIDFontType2/BaseFont/{font_name}/FontDescriptor 7 0 R"
        f"/CIDSystemInfo<</Registry(Adobe)/Ordering(Identity)/Supplement 0>>/W[1[{width_array}]]>>",
        f"<</Type/FontDescriptor/FontName/{font_name}/Flags {flags}/FontBBox[-200 -250 1200 900]/ItalicAngle 0"
        "/Ascent 900/Descent -210/CapHeight 720/StemV 50>>",
        f"<</Length {len(unicode_map)}>>\nstream\n{unicode_map}\nendstream",
    ]
    body, cross_reference = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for object_number, source in enumerate(objects, 1):
        cross_reference += f"{len(body):010} 00000 n \n"
        body += f"{object_number} 0 obj\n{source}\nendobj\n"
    trailer = f"trailer<</Size {len(objects) + 1}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF"
    path.write_bytes((body + cross_reference + trailer).encode("ascii"))
    return path
