// Edits of paragraphs and inline content. Each exported function adds its steps to a ProseMirror transaction.
import { Fragment, Selection } from "../vendor/prosemirror.js";
import { addMarker, getMarker, getMarkerLength, getNextMarker, isBlank, removeMarker } from "./numbering.js";
import { getBlockPosition, isParagraph, isTable, schema } from "./schema.js";

// These sections are one paragraph each, so a paragraph that is added after one is rule text again.
const SINGLE_PARAGRAPH_SECTIONS = ["title", "formula"];
const PLAIN_STYLE = { kind: "plain", level: 0 };

const getNextSection = (block) => (SINGLE_PARAGRAPH_SECTIONS.includes(block.attrs.section) ? "" : block.attrs.section);
const createParagraphAfter = (block) => schema.node("paragraph", { section: getNextSection(block) });
const setSection = (block, section) => block.type.create({ ...block.attrs, section }, block.content);

export const isInCell = ({ $from }) => $from.parent.type === schema.nodes.cellText;

/** Return the top-level block in which the selection starts, and its index. */
export function getCurrentBlock({ doc, selection }) {
  const blockIndex = Math.min(selection.$from.index(0), doc.childCount - 1);
  return { block: doc.child(blockIndex), blockIndex };
}

/** Put the cursor at the first text position from `position`, searching in `direction`. */
export function moveCursor(transaction, position, direction = 1) {
  transaction.setSelection(Selection.near(transaction.doc.resolve(position), direction));
}

/** Delete the selected content, and add an empty paragraph if the cursor is then between two blocks. */
function prepareInsertionPoint(transaction) {
  if (!transaction.selection.empty) transaction.deleteSelection();
  const { $to } = transaction.selection;
  if ($to.parent.inlineContent) return;
  transaction.insert($to.pos, createParagraphAfter($to.nodeBefore ?? $to.nodeAfter));
  moveCursor(transaction, $to.pos);
}

/** Return the attributes for the part of `paragraph` after a split at `offset`. */
function getContinuationAttributes(paragraph, offset) {
  // A note is stored only with its footnote reference, which stays in the first part.
  if (paragraph.attrs.kind === "note" && offset > 0) return createParagraphAfter(paragraph).attrs;
  const keepsStyle = paragraph.cut(offset).textContent.trim() || paragraph.attrs.kind === "bullet";
  return keepsStyle ? paragraph.attrs : createParagraphAfter(paragraph).attrs;
}

export function insertInlineNodes(transaction, nodes) {
  prepareInsertionPoint(transaction);
  const [position, content] = [transaction.selection.from, Fragment.from(nodes)];
  transaction.insert(position, content);
  moveCursor(transaction, position + content.size);
}

export function insertLineBreak(transaction) {
  insertInlineNodes(transaction, [schema.node("lineBreak")]);
}

/** Handle Enter: split the paragraph and continue its numbering. In an empty item, end the list instead. */
export function splitParagraph(transaction) {
  if (transaction.selection.node?.isBlock) {
    const { node, to } = transaction.selection;
    transaction.insert(to, createParagraphAfter(node));
    return moveCursor(transaction, to);
  }
  const isBetweenBlocks = transaction.selection.empty && transaction.selection.$from.depth === 0;
  prepareInsertionPoint(transaction);
  if (isBetweenBlocks) return;
  if (isInCell(transaction.selection)) return insertLineBreak(transaction);

  const { block, blockIndex } = getCurrentBlock(transaction);
  if (isBlank(block) && getMarker(block)) return removeMarker(transaction, blockIndex);
  if (isBlank(block) && block.attrs.kind === "bullet") return setParagraphStyle(transaction, PLAIN_STYLE);

  const { pos: position, parentOffset } = transaction.selection.$from;
  transaction.split(position, 1, [{ type: block.type, attrs: getContinuationAttributes(block, parentOffset) }]);
  if (getMarker(transaction.doc.child(blockIndex))) {
    addMarker(transaction, blockIndex + 1, getNextMarker(transaction.doc, blockIndex));
  }
}

/** Handle Backspace directly after an item's marker: remove the whole marker, and renumber the items after it. */
export function deleteMarkerBackward(state, dispatch) {
  const { empty, $from } = state.selection;
  if (!empty || $from.parentOffset !== getMarkerLength($from.parent) || !getMarker($from.parent)) return false;
  const transaction = state.tr;
  removeMarker(transaction, $from.index(0));
  dispatch(transaction.scrollIntoView());
  return true;
}

/** Set `kind` and `level` on each selected paragraph. A level 1 heading starts a rule, so it leaves its section. */
export function setParagraphStyle(transaction, { kind, level }) {
  const { from, to, empty } = transaction.selection;
  const isRuleHeading = kind === "heading" && level === 1;
  transaction.doc.nodesBetween(from, to, (block, position) => {
    const isSelected = empty || to > position + 1;
    if (isParagraph(block) && isSelected) {
      transaction.setNodeMarkup(position, null, { kind, level, section: isRuleHeading ? "" : block.attrs.section });
    }
    return false;
  });
}

export function toggleNumbering(transaction) {
  const { block, blockIndex } = getCurrentBlock(transaction);
  if (!isParagraph(block)) return;
  if (getMarker(block)) return removeMarker(transaction, blockIndex);
  const { doc } = transaction;
  const followsItem = getMarker(doc.maybeChild(blockIndex - 1)) !== null;
  transaction.setNodeMarkup(getBlockPosition(doc, blockIndex), null, { ...block.attrs, ...PLAIN_STYLE });
  // The marker pattern applies only to plain paragraphs, so the text may have started with a marker already.
  if (getMarker(transaction.doc.child(blockIndex))) return;
  addMarker(transaction, blockIndex, followsItem ? getNextMarker(doc, blockIndex - 1) : "1.");
}

/** Insert `blocks` at the cursor, or after the table that contains it. Return the position before the first block. */
export function insertBlocks(transaction, blocks) {
  if (!isTable(getCurrentBlock(transaction).block)) prepareInsertionPoint(transaction);
  const { block, blockIndex } = getCurrentBlock(transaction);
  const newBlocks = blocks.map((newBlock) => setSection(newBlock, newBlock.attrs.section || getNextSection(block)));
  const [blocksBefore, blocksAfter] = splitAroundCursor(transaction, block, isTable(blocks.at(-1)));

  const start = getBlockPosition(transaction.doc, blockIndex);
  transaction.replaceWith(start, start + block.nodeSize, [...blocksBefore, ...newBlocks, ...blocksAfter]);
  const insertionStart = start + Fragment.from(blocksBefore).size;
  moveCursor(transaction, insertionStart + Fragment.from(newBlocks).size, blocksAfter.length ? 1 : -1);
  return insertionStart;
}

/** Return the parts of `block` to keep before and after the cursor, as two arrays. Blank parts are dropped. */
function splitAroundCursor({ selection }, block, keepBlankEnd) {
  if (!isParagraph(block)) return [[block], []];
  const offset = selection.$from.parentOffset;
  const firstPart = block.cut(0, offset);
  const secondPart = block.type.create(getContinuationAttributes(block, offset), block.content.cut(offset));
  return [isBlank(firstPart) ? [] : [firstPart], keepBlankEnd || secondPart.textContent.trim() ? [secondPart] : []];
}

/** Insert the next footnote reference at the cursor, and start its note after the current block's other notes. */
export function insertFootnote(transaction) {
  const referenceMark = schema.mark("footnoteReference");
  let maxNumber = 0;
  transaction.doc.descendants((node) => {
    if (referenceMark.isInSet(node.marks)) maxNumber = Math.max(maxNumber, Number(node.text) || 0);
  });
  const reference = schema.text(String(maxNumber + 1), [referenceMark]);
  insertInlineNodes(transaction, [reference]);

  const { block, blockIndex } = getCurrentBlock(transaction);
  let noteIndex = blockIndex + 1;
  while (transaction.doc.maybeChild(noteIndex)?.attrs.kind === "note") noteIndex++;
  const note = schema.node("paragraph", { kind: "note", section: block.attrs.section }, [reference, schema.text(" ")]);
  const notePosition = getBlockPosition(transaction.doc, noteIndex);
  transaction.insert(notePosition, note);
  moveCursor(transaction, notePosition + note.nodeSize, -1);
}

/** Insert `placeholder`. One that stands for a whole table or formula gets a paragraph of its own. */
export function insertPlaceholder(transaction, placeholder) {
  if (placeholder.attrs.type === "block") insertBlocks(transaction, [schema.node("paragraph", null, placeholder)]);
  else insertInlineNodes(transaction, [placeholder]);
}

/** Return the content of a paragraph, or of a table that has one cell. */
const getInlineNodes = (block) => (isTable(block) ? block.firstChild.firstChild.firstChild : block).children;

/**
 * Insert pasted `blocks`. They become inline content in a table cell, and so does a single paragraph that is pasted
 * into text. The server trims paragraphs, so spaces at the ends are restored from the clipboard's `plainText`.
 */
export function insertPastedBlocks(transaction, blocks, plainText) {
  const { block: currentBlock } = getCurrentBlock(transaction);
  const isCellTarget = isTable(currentBlock) && transaction.selection.$from.depth > 0;
  const isPhrase = blocks.length === 1 && isParagraph(blocks[0]) && Boolean(currentBlock.textContent.trim());
  if (!isPhrase && !isCellTarget) return insertBlocks(transaction, blocks);

  const nodes = blocks.flatMap((block) => [schema.node("lineBreak"), ...getInlineNodes(block)]).slice(1);
  if (isPhrase && /^\s/.test(plainText)) nodes.unshift(schema.text(" "));
  if (isPhrase && /\s$/.test(plainText)) nodes.push(schema.text(" "));
  insertInlineNodes(transaction, nodes);
}
