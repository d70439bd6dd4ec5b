"""Hypothesis strategies for arbitrary rule text."""

from hypothesis import strategies as st

from filingkit.documents.model import Paragraph, TableCell
from filingkit.documents.rich_text import Placeholder, TextRun, build_rule_table, normalize_runs, remove_style

_PLAIN_WORDS = (
    "the risk shall not count premium Rule garage autos year 5% $175 1.05 25,000 0.473 (a) a. b. 1. 2) B. iv."
)
#: Text that Markdown, HTML or Word could interpret as markup.
_MARKUP_WORDS = (
    r"- + > # * ** _ ` ~~ | \ < & &amp; <b> {b} {br} </p> [x] [^1] {{ }} ::: === << ^^ --- [!NOTE] ≤ × – “so” § ½ é"
)
WORDS = (*_PLAIN_WORDS.split(), *_MARKUP_WORDS.split())
_STYLES = st.sampled_from(
    [*[()] * 6, ("bold",), ("italic",), ("underline",), ("raised",), ("lowered",), ("bold", "italic")]
).map(frozenset)
_PLACEHOLDERS = st.sampled_from([Placeholder("pd_limit"), Placeholder("fleet_autos", "words")])
_RUN = st.one_of(
    *[st.tuples(st.sampled_from(WORDS), _STYLES).map(lambda fields: TextRun(*fields))] * 8,
    st.tuples(st.just(""), _STYLES, _PLACEHOLDERS).map(lambda fields: TextRun(*fields)),
)
_SEPARATORS = st.sampled_from([" "] * 8 + ["", "\n"])


@st.composite
def runs(draw, max_size=6):
    words = draw(st.lists(st.tuples(_RUN, _SEPARATORS), min_size=1, max_size=max_size))
    return normalize_runs(item for run, gap in words for item in (run, TextRun(gap, run.styles)))


@st.composite
def paragraphs(draw):
    kind, level = draw(
        st.sampled_from([*[("plain", 0)] * 4, ("heading", 1), ("heading", 2), ("bullet", 1), ("notice", 0)])
    )
    paragraph_runs = draw(runs())
    return [Paragraph(remove_style(paragraph_runs, "bold") if kind == "heading" else paragraph_runs, kind, level)]


@st.composite
def items(draw):
    markers = draw(st.sampled_from([("a.", "b."), ("1.", "3."), ("(i)", "(ii)"), ("A.", "1.", "a.", "B.")]))
    return [Paragraph(normalize_runs([TextRun(f"{marker} "), *draw(runs(3))])) for marker in markers]


@st.composite
def footnoted_paragraphs(draw):
    mark = TextRun(draw(st.sampled_from(["1", "2", "*"])), frozenset({"mark"}))
    return [
        Paragraph(normalize_runs([*draw(runs(3)), mark])),
        Paragraph(normalize_runs([mark, TextRun(" "), *draw(runs(3))]), "note"),
    ]


@st.composite
def tables(draw):
    width, header_row_count = draw(st.integers(1, 3)), draw(st.integers(0, 2))
    rows = [
        [TableCell.from_runs(draw(runs(2))) for _ in range(width)]
        for _ in range(header_row_count + draw(st.integers(1, 3)))
    ]
    if width > 1:
        rows[0][1] = draw(st.sampled_from([rows[0][1], TableCell(), TableCell(merged_with="left")]))
    if len(rows) - header_row_count > 2:
        rows[-1][0] = draw(st.sampled_from([rows[-1][0], TableCell(merged_with="above")]))
    return [build_rule_table(rows, header_row_count)]


texts = st.lists(
    st.one_of(paragraphs(), paragraphs(), items(), footnoted_paragraphs(), tables()), min_size=1, max_size=6
).map(lambda groups: [block for group in groups for block in group])
