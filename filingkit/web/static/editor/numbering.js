// Numbered items. An item's marker, such as "2." or "(b)", is the start of its text, as it is in the stored file.
import { Decoration, DecorationSet } from "../vendor/prosemirror.js";
import { getBlockPosition, isParagraph, schema } from "./schema.js";

const MARKER_PATTERN = /^(\((?:\d{1,2}|[a-z]|[ivx]{2,4})\)|(?:\d{1,2}|[A-Za-z]|[IVX]{2,4})[.)])[ \u00a0]+/;
const ROMAN_NUMERALS = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii", "xiii"];
const MAX_ITEM_DEPTH = 3;
const LEAF_CHARACTER = "\ufffc";
// The metadata key of a transaction whose steps already renumber the items.
const RENUMBERED_KEY = "isRenumbered";
// The metadata key that prosemirror-history sets on undo and redo.
const HISTORY_KEY = "history$";

const getMarkerStyle = (marker) => marker.replace(/\d+/, "1").replace(/[a-z]+/, "a").replace(/[A-Z]+/, "A");
const isHeading = (block) => block.attrs.kind === "heading";
const isRuleHeading = (block) => isHeading(block) && !block.attrs.section;

// Each placeholder counts as one character, so that offsets in the match are document offsets.
function matchMarker(block) {
  if (!isParagraph(block) || block.attrs.kind !== "plain") return null;
  return MARKER_PATTERN.exec(block.textBetween(0, block.content.size, "", LEAF_CHARACTER));
}

export const getMarker = (block) => matchMarker(block)?.[1] ?? null;

/** Return the length of the marker of `block` and the spaces after it, or 0. */
export const getMarkerLength = (block) => matchMarker(block)?.[0].length ?? 0;

/** Return whether `block` has no text apart from its marker. */
export const isBlank = (block) => !block.textContent.slice(getMarkerLength(block)).trim();

// `previousCounter` distinguishes the letters i, v and x from the Roman numerals.
function isRomanNumeral(counter, previousCounter) {
  if (!ROMAN_NUMERALS.includes(counter)) return false;
  if (!previousCounter) return counter === "i" || counter.length > 1;
  const followsLetter = previousCounter.length === 1 && previousCounter.charCodeAt(0) + 1 === counter.charCodeAt(0);
  return counter.length > 1 || !followsLetter;
}

function incrementLowercaseCounter(counter, previousCounter) {
  if (isRomanNumeral(counter, previousCounter)) return ROMAN_NUMERALS[ROMAN_NUMERALS.indexOf(counter) + 1] ?? counter;
  return counter === "z" ? counter : String.fromCharCode(counter.charCodeAt(0) + 1);
}

function incrementMarker(marker, previousMarker) {
  return marker.replace(/\w+/, (counter) => {
    if (/\d/.test(counter)) return Number(counter) + 1;
    const lowercaseCounter = counter.toLowerCase();
    const nextCounter = incrementLowercaseCounter(lowercaseCounter, previousMarker?.match(/\w+/)[0].toLowerCase());
    return counter === lowercaseCounter ? nextCounter : nextCounter.toUpperCase();
  });
}

/** Yield the index of each item in the same rule whose marker has the style of `marker`. `direction` is 1 or -1. */
function* findSiblingItems(doc, blockIndex, marker, direction) {
  for (let index = blockIndex + direction; index >= 0 && index < doc.childCount; index += direction) {
    if (isRuleHeading(doc.child(index))) return;
    const siblingMarker = getMarker(doc.child(index));
    if (siblingMarker && getMarkerStyle(siblingMarker) === getMarkerStyle(marker)) yield index;
  }
}

/** Return the marker that follows that of the item at `blockIndex`. */
export function getNextMarker(doc, blockIndex) {
  const marker = getMarker(doc.child(blockIndex));
  const [previousIndex] = findSiblingItems(doc, blockIndex, marker, -1);
  return incrementMarker(marker, previousIndex === undefined ? null : getMarker(doc.child(previousIndex)));
}

function replaceMarker(transaction, blockIndex, marker) {
  const start = getBlockPosition(transaction.doc, blockIndex) + 1;
  const end = start + getMarkerLength(transaction.doc.child(blockIndex));
  transaction.replaceWith(start, end, marker ? schema.text(`${marker} `) : []);
}

/**
 * Add `increment` to the counters of the consecutive items after `blockIndex`. An increment of 1 applies if they count
 * from `marker`, and -1 if they count from its successor `nextMarker`.
 */
function renumberItems(transaction, blockIndex, [marker, nextMarker], increment) {
  transaction.setMeta(RENUMBERED_KEY, true);
  for (const index of findSiblingItems(transaction.doc, blockIndex, marker, 1)) {
    const [oldMarker, newMarker] = increment > 0 ? [marker, nextMarker] : [nextMarker, marker];
    if (getMarker(transaction.doc.child(index)) !== oldMarker) return;
    replaceMarker(transaction, index, newMarker);
    [marker, nextMarker] = [nextMarker, incrementMarker(nextMarker, marker)];
  }
}

const getMarkerPair = (doc, blockIndex) => [getMarker(doc.child(blockIndex)), getNextMarker(doc, blockIndex)];

/** Start the paragraph at `blockIndex` with `marker`, and renumber the items after it. */
export function addMarker(transaction, blockIndex, marker) {
  transaction.insert(getBlockPosition(transaction.doc, blockIndex) + 1, schema.text(`${marker} `));
  renumberItems(transaction, blockIndex, getMarkerPair(transaction.doc, blockIndex), 1);
}

/** Remove the marker of the item at `blockIndex`, and renumber the items after it. */
export function removeMarker(transaction, blockIndex) {
  renumberItems(transaction, blockIndex, getMarkerPair(transaction.doc, blockIndex), -1);
  replaceMarker(transaction, blockIndex, "");
}

const listItemIndexes = (doc) => doc.children.flatMap((block, index) => (getMarker(block) ? [index] : []));

/** Return a map from old to new block index, for each item whose marker `transaction` does not delete entirely. */
function mapRetainedItems({ before, doc, mapping }) {
  const newIndexes = new Map();
  for (const index of listItemIndexes(before)) {
    const start = getBlockPosition(before, index) + 1;
    const mappedEnd = mapping.mapResult(start + getMarker(before.child(index)).length, -1);
    const isDeleted = mapping.mapResult(start).deletedAfter && mappedEnd.deletedBefore;
    if (!isDeleted) newIndexes.set(index, doc.resolve(mappedEnd.pos).index(0));
  }
  return newIndexes;
}

/** Return whether the item at `index` is in the list of its later sibling at `siblingIndex`, and not in a new list. */
function isInSameList(doc, index, siblingIndex) {
  const marker = getMarker(doc.child(index));
  const [previousIndex] = findSiblingItems(doc, index, marker, -1);
  if (previousIndex !== undefined && getNextMarker(doc, previousIndex) === marker) return true;
  const depths = computeItemDepths(doc);
  return depths.slice(index, siblingIndex).every((depth) => depth >= depths[index]);
}

/**
 * Return a transaction that renumbers the items after those that `transactions` deleted or inserted, or null. Insertion
 * is handled too, so that the numbers are restored when a deleted item is typed or pasted again.
 */
export function appendRenumbering(transactions, _oldState, state) {
  const edit = transactions.find(({ docChanged }) => docChanged);
  if (!edit || edit.getMeta(RENUMBERED_KEY) || edit.getMeta(HISTORY_KEY)) return null;
  const { before, doc } = edit;
  const newIndexes = mapRetainedItems(edit);
  const retainedIndexes = new Set(newIndexes.values());
  const insertedIndexes = listItemIndexes(doc).filter((index) => !retainedIndexes.has(index));
  const transaction = state.tr;

  for (const index of listItemIndexes(before).filter((index) => !newIndexes.has(index)).reverse()) {
    const marker = getMarker(before.child(index));
    const replacementOffset = insertedIndexes.findIndex((newIndex) => getMarker(doc.child(newIndex)) === marker);
    const siblingIndex = [...findSiblingItems(before, index, marker, 1)].find((sibling) => newIndexes.has(sibling));
    if (replacementOffset >= 0) insertedIndexes.splice(replacementOffset, 1);
    else if (siblingIndex) renumberItems(transaction, newIndexes.get(siblingIndex) - 1, getMarkerPair(before, index), -1);
  }
  for (const index of insertedIndexes) {
    const markers = getMarkerPair(doc, index);
    const siblingIndex = [...findSiblingItems(doc, index, markers[0], 1)].find((sibling) => retainedIndexes.has(sibling));
    if (siblingIndex && isInSameList(doc, index, siblingIndex)) renumberItems(transaction, siblingIndex - 1, markers, 1);
  }
  return transaction.docChanged ? transaction : null;
}

/** Return the list depth of each block, or 0 if it is not an item. Each new marker style is one level deeper, as in print. */
function computeItemDepths(doc) {
  let openStyles = [];
  return doc.children.map((block) => {
    const marker = getMarker(block);
    if (!marker) {
      const isListIntroduction = block.attrs.kind === "plain" && block.textContent.endsWith(":");
      if (isHeading(block) || isListIntroduction) openStyles = [];
      return 0;
    }
    const style = getMarkerStyle(marker);
    openStyles = openStyles.includes(style) ? openStyles.slice(0, openStyles.indexOf(style) + 1) : [...openStyles, style];
    return openStyles.length;
  });
}

/** Return a `data-depth` decoration for each item. */
export function buildIndentDecorations({ doc }) {
  const depths = computeItemDepths(doc);
  const decorations = [];
  doc.forEach((block, position, index) => {
    const depth = Math.min(depths[index], MAX_ITEM_DEPTH);
    if (depth) decorations.push(Decoration.node(position, position + block.nodeSize, { "data-depth": String(depth) }));
  });
  return DecorationSet.create(doc, decorations);
}
