"""Conversion of changed and moved sentences to `Difference`s."""

from collections.abc import Mapping, Sequence

from filingkit.comparison.context import NEW, OLD, OldNew
from filingkit.comparison.model import MOVED_PREFIX, NON_TEXT_PREFIX, Difference
from filingkit.comparison.text.sentences import Sentence
from filingkit.comparison.tokens import tokens_to_cell
from filingkit.core.formatting import format_count, truncate_words
from filingkit.documents.model import Picture, TableCell

#: How much of a moved passage, and of a heading, is quoted to identify it.
_MAX_PASSAGE_WORD_COUNT, _MAX_HEADING_WORD_COUNT = 30, 12


def _sentences_to_cell(sentences: Sequence[Sentence]) -> TableCell | None:
    return tokens_to_cell([token for sentence in sentences for token in sentence.tokens])


def _describe_picture_change(old: Sentence | None, new: Sentence | None) -> str | None:
    for sentence in (old, new):
        if sentence and isinstance(sentence.block, Picture):
            kind = sentence.tokens[0].line.text
            return f"{NON_TEXT_PREFIX}: a {kind} that {'differs' if old and new else 'only this side has'}."
    return None


def build_text_difference(change: OldNew[list[Sentence]]) -> Difference:
    """Return the text difference for `change`, with the preceding heading as its `row`."""
    old, new = (sentences[0] if sentences else None for sentences in change)
    first = (change[NEW] or change[OLD])[0]
    heading = None if first.is_heading else truncate_words(first.previous_heading, _MAX_HEADING_WORD_COUNT) or None
    old_cell, new_cell = map(_sentences_to_cell, change)
    return Difference("text", None, heading, None, old_cell, new_cell, _describe_picture_change(old, new))


def build_header_footer_difference(old: Sentence | None, new: Sentence | None) -> Difference:
    sentences = _describe_picture_change(old, new), "It is in a header or a footer, or is repeated."
    old_cell, new_cell = (tokens_to_cell(line.tokens) if line else None for line in (old, new))
    return Difference("text", None, None, None, old_cell, new_cell, " ".join(filter(None, sentences)))


def build_move_difference(passage: OldNew[list[Sentence]], table_names: Mapping[str, str]) -> Difference:
    """Return the difference for the move of `passage`. Edits within it are reported separately."""
    old_cell, new_cell = (_quote_passage(sentences, table_names) for sentences in passage)
    old, new = passage[OLD][0], passage[NEW][0]
    if old.previous_heading != new.previous_heading:
        source, target = (_describe_position("under", sentence.previous_heading) for sentence in (old, new))
    else:
        source, target = (_describe_position("after", sentence.previous_text) for sentence in (old, new))
    word_count = sum(len(sentence.text.split()) for sentence in passage[NEW])
    length = f" {format_count(word_count, 'word')}," if word_count > _MAX_PASSAGE_WORD_COUNT else ""
    return Difference(
        "text", None, None, None, old_cell, new_cell, f"{MOVED_PREFIX}{length} from {source} to {target}."
    )


def _quote_passage(sentences: Sequence[Sentence], table_names: Mapping[str, str]) -> TableCell:
    texts = (f"[{table_names[sentence.key[0]]}]" if sentence.is_table else sentence.text for sentence in sentences)
    cell = _sentences_to_cell(sentences) or TableCell("", "")
    return cell.replace_text(truncate_words(" ".join(texts), _MAX_PASSAGE_WORD_COUNT))


def _describe_position(preposition: str, anchor_text: str) -> str:
    return f"{preposition} '{truncate_words(anchor_text, _MAX_HEADING_WORD_COUNT)}'" if anchor_text else "the start"


def append_table_text(difference: Difference, sentences: Sequence[Sentence]) -> Difference:
    """Return the `difference` for an unmatched table, with the text of `sentences` appended to its reason."""
    texts = [sentence.text for sentence in sentences if sentence.text not in (difference.table or "")]
    return difference._replace(reason=" ".join([difference.reason or "With it:", *texts])) if texts else difference


def merge_duplicate_differences(differences: Sequence[Difference]) -> list[Difference]:
    """Merge the same change to the same words into one difference, whose reason lists its other locations."""
    groups: dict[object, list[Difference]] = {}
    for difference in differences:
        key = id(difference) if difference.is_picture else (*difference.record[4:6], difference.reason)
        groups.setdefault(key, []).append(difference)
    merged = []
    for first, *duplicates in groups.values():
        locations = dict.fromkeys(cell.location for other in duplicates if (cell := other.new or other.old))
        suffix = f"Also at {', '.join(locations)}." if locations else None
        merged.append(first._replace(reason=" ".join(filter(None, (first.reason, suffix))) or None))
    return merged
