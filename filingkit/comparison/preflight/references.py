"""Detection of references to rules, tables and sections that the documents do not contain."""

import re
from collections.abc import Iterable, Iterator

from filingkit.comparison.preflight.locations import build_cell_finding, iter_text_cells
from filingkit.core.diagnostics import Finding
from filingkit.core.normalization import fold_characters
from filingkit.documents.model import Document, Paragraph, Table

_KINDS = "rule|table|exhibit|appendix|section"
_NUMBER = r"(?:[A-Z]{1,4}[-.])?\d{1,3}(?:[-.]\d{1,3})*[A-Za-z]?|[IVX]{1,5}|[A-Z]"
_NUMBER_END = r"(?![\w-]|,\d)"
_LABEL_PATTERN = re.compile(rf"\W*(?:(?P<kind>(?i:{_KINDS})) (?:No\. )?)?(?P<number>{_NUMBER}){_NUMBER_END}")
#: A table may be named after its rule's paragraph, as Table 406.B is.
_PARAGRAPH_TABLE_PATTERN = re.compile(r"\b(?i:table) (?P<rule>\d{1,3})\.(?P<paragraph>[A-Z])\b")
_REFERENCE_PATTERN = re.compile(rf"\b(?P<kind>(?i:{_KINDS}))s? (?:No\. )?(?P<number>{_NUMBER}){_NUMBER_END}")
#: Each further number of a list such as `Rules 2, 3 and 9`.
_NEXT_NUMBER_PATTERN = re.compile(rf"(?:,? (?:and|or|through|thru|to) |, )(?P<number>{_NUMBER}){_NUMBER_END}(?!%)")
#: The text around a reference to another publication, or to a part of a policy form.
_EXTERNAL_SUFFIX_PATTERN = re.compile(r"[\w.()]*,? (?:of|in|under|from) (?!this\b|these\b)(?:the |our )?[A-Z]")
_EXTERNAL_PREFIX_PATTERN = re.compile(r"(?:\b(?:Code|Law|Act|Statutes?|Manual|Regulations?)|\b[A-Z.]{3,}),? $")
_WITHDRAWN_SUFFIX_PATTERN = re.compile(r" (?:is|was|are|were|ha(?:s|ve) been) (?:withdrawn|deleted|removed|reserved)\b")
#: A number at most this far past the last of a series is treated as a member of it.
_MAX_SERIES_OVERRUN = 10

#: A lowercase kind, such as "rule", and an uppercase number. A heading that has only a number has an empty kind.
ReferenceLabel = tuple[str, str]


def find_reference_targets(document: Document) -> Iterator[ReferenceLabel]:
    """Yield the label of each heading, numbered paragraph and table that a reference could name."""
    for block in document.blocks:
        if isinstance(block, Paragraph) and (label := _parse_paragraph_label(block)):
            yield label
    for table in document.tables:
        yield from _find_table_labels(table)
    headings = [paragraph.text for paragraph in document.iter_paragraphs() if paragraph.kind == "heading"]
    for name in (*(table.label or "" for table in document.tables), *headings):
        if match := _PARAGRAPH_TABLE_PATTERN.match(name):
            yield "table", ".".join(match.groups())


def _parse_paragraph_label(paragraph: Paragraph) -> ReferenceLabel | None:
    text = fold_characters(paragraph.text)
    match = _LABEL_PATTERN.match(text)
    if match is None or re.match(r",? [a-z]", text[match.end() :]):  # A sentence may start with a reference.
        return None
    if match["kind"] or paragraph.kind == "heading" or not match["number"].isalnum():
        return (match["kind"] or "").lower(), match["number"].upper()
    return None


def _find_table_labels(table: Table) -> Iterator[ReferenceLabel]:
    first_cell_texts = (row[0].text for row in (*table.header_rows, *table.rows) if row)
    for name in (table.label or "", table.sheet_name, *table.captions, *first_cell_texts):
        if (match := _LABEL_PATTERN.match(fold_characters(name))) and match["kind"]:
            yield match["kind"].lower(), match["number"].upper()


def find_dangling_references(document: Document, labels: Iterable[ReferenceLabel]) -> Iterator[Finding]:
    """Yield an error at the first reference to each label that is missing from `labels`."""
    targets, reported_labels = set(labels), set[ReferenceLabel]()
    for cell, _ in iter_text_cells(document):
        text = fold_characters(cell.text)
        for kind, number in (*_find_missing_targets(text, targets), *_find_missing_paragraph_tables(text, targets)):
            if (kind, number.upper()) not in reported_labels:
                reported_labels.add((kind, number.upper()))
                cause = f"It refers to {kind.capitalize()} {number}, and these documents have none."
                yield build_cell_finding(cell, "error", "reference-missing", cause, "Correct the reference.")


def _find_missing_targets(text: str, targets: set[ReferenceLabel]) -> Iterator[ReferenceLabel]:
    """Yield each reference in `text` that is missing from `targets`, but belongs to one of their series."""
    for kind, source_number in _find_internal_references(text):
        number = source_number.upper()
        kinds = (kind, "") if _may_omit_kind(kind, number) else (kind,)
        series = {target_number for target_kind, target_number in targets if target_kind in kinds}
        if not _has_target(series, number) and _belongs_to_series(number, series):
            yield kind, source_number


def _find_missing_paragraph_tables(text: str, targets: set[ReferenceLabel]) -> Iterator[ReferenceLabel]:
    for match in _PARAGRAPH_TABLE_PATTERN.finditer(text):
        label = "table", ".".join(match.groups())
        has_siblings = any(number.startswith(f"{match['rule']}.") for kind, number in targets if kind == "table")
        if has_siblings and label not in targets and not _EXTERNAL_SUFFIX_PATTERN.match(text, match.end()):
            yield label


def _find_internal_references(text: str) -> Iterator[ReferenceLabel]:
    """Yield the references in `text`, except those to other publications or to withdrawn rules."""
    for match in _REFERENCE_PATTERN.finditer(text):
        numbers, end = [match["number"]], match.end()
        is_plural = text[match.end("kind")] == "s"
        while is_plural and (next_match := _NEXT_NUMBER_PATTERN.match(text, end)):
            if _get_number_format(next_match["number"]) != _get_number_format(numbers[0]):
                break
            numbers, end = [*numbers, next_match["number"]], next_match.end()
        is_external = _EXTERNAL_SUFFIX_PATTERN.match(text, end) or _EXTERNAL_PREFIX_PATTERN.search(
            text[: match.start()]
        )
        if not is_external and not _WITHDRAWN_SUFFIX_PATTERN.match(text, end):
            yield from ((match["kind"].lower(), number) for number in numbers)


def _may_omit_kind(kind: str, number: str) -> bool:
    """Return whether the heading for `number` may omit `kind`, as numbered rules and sections often do."""
    return kind in ("rule", "section") and any(map(str.isdigit, number))


def _has_target(series: set[str], number: str) -> bool:
    """Return whether `series` has `number`, a subsection of it, or its parent without numbered subsections."""
    targets = {target.replace(".", "-") for target in series}
    number = number.replace(".", "-")
    if number in targets or any(target.startswith(f"{number}-") for target in targets):
        return True
    parent = re.sub(r"(?<=\d)(?:[A-Z]|-\d+)$", "", number)
    has_siblings = number[-1].isdigit() and any(target.startswith(f"{parent}-") for target in targets)
    return parent in targets and not has_siblings


def _get_number_format(number: str) -> str:
    """Return `number` with its letter prefix as A and each numeral as 9, so that `CA-12.3` gives `A-9.9`."""
    return re.sub(r"\d+[A-Z]?", "9", re.sub(r"^[A-Z]+", "A", number))


def _belongs_to_series(number: str, series: set[str]) -> bool:
    """Return whether `number` matches the format and range of `series`, which may be an excerpt of a manual."""
    similar_numbers = [target for target in series if _get_number_format(target) == _get_number_format(number)]
    if len(similar_numbers) < 2:
        return False
    if not number.isdigit():
        # A Roman numeral names a section of a policy form, unless these documents use Roman numerals or letters.
        return not re.fullmatch("[IVX]+", number) or {"I", "II"} <= series or "A" in series
    integers = [int(target) for target in similar_numbers if target.isdigit()] or [0]
    return min(integers) == 1 or min(integers) <= int(number) <= max(integers) + _MAX_SERIES_OVERRUN
