// Table commands, and the rule that keeps every value under its column header.
import { TextSelection, addColumn, addRow, deleteColumn, deleteRow, deleteTable, selectedRect } from "../vendor/prosemirror.js";
import { insertBlocks, moveCursor } from "./edits.js";
import { isTable, schema } from "./schema.js";

// Tables are top-level blocks, so these are the depths of a table and of its cells.
const [TABLE_DEPTH, CELL_DEPTH] = [1, 3];
const LOCKED_CELL_MESSAGE = "This cell shows a value from one of the plan's tables. Change it on that table's tab.";
const PARTIAL_TABLE_MESSAGE = "The selection includes part of a table. Select the whole table, or text in one cell.";
const MIXED_PASTE_MESSAGE = "Not pasted: a cell cannot contain a table. Copy only the cells, or paste outside this table.";
const MERGED_PASTE_MESSAGE = "Not pasted: the copied cells or the cells that they would replace include a merged cell.";
const WIDE_PASTE_MESSAGE = "Not pasted: the copied cells extend past the last column. Add columns, or paste outside this table.";
const TALL_PASTE_MESSAGE = "Not pasted: the copied cells extend past the last row, and rows cannot be added to this table.";
const LOCKED_PASTE_MESSAGE = "Not pasted: the copied cells would replace a value from one of the plan's tables. Change it on that table's tab.";
const OVERWRITE_MESSAGE = "The pasted cells replaced text in other cells of the table. Choose Undo to restore it.";

const getTable = ($position) => ($position.depth && isTable($position.node(TABLE_DEPTH)) ? $position.node(TABLE_DEPTH) : null);
const isMergedCell = ({ attrs }) => attrs.colspan > 1 || attrs.rowspan > 1;
const isHeaderRow = (row) => row.children.every((cell) => cell.type === schema.nodes.headerCell);

/** Return each node in `table` that satisfies `predicate`, with its offset from the start of the table's content. */
function findNodes(table, predicate) {
  const matches = [];
  table.descendants((node, offset) => {
    if (predicate(node)) matches.push({ node, offset });
  });
  return matches;
}

export function insertTable(transaction) {
  const createRow = (cellType) => schema.node("row", null, [cellType.createAndFill(), cellType.createAndFill()]);
  const { headerCell, cell } = schema.nodes;
  const table = schema.node("table", null, [headerCell, cell, cell].map(createRow));
  moveCursor(transaction, insertBlocks(transaction, [table]));
}

/** Return whether the selection is in a table with no merged cells, and with no placeholders other than parameters. */
export function canChangeTableStructure({ selection }) {
  const table = getTable(selection.$from);
  if (!table || table !== getTable(selection.$to)) return false;
  const isComputedValue = ({ type, attrs }) => type === schema.nodes.placeholder && attrs.type !== "parameter";
  return findNodes(table, (node) => isMergedCell(node) || isComputedValue(node)).length === 0;
}

function moveCursorToCell(transaction, tableStart, rowIndex, columnIndex) {
  const rowPosition = transaction.doc.resolve(tableStart).posAtIndex(rowIndex);
  moveCursor(transaction, transaction.doc.resolve(rowPosition + 1).posAtIndex(columnIndex));
}

/** Add a body row under the current row, or under the last header row. */
export function insertRow(state, dispatch) {
  const rectangle = selectedRect(state);
  const rowIndex = Math.max(rectangle.bottom, rectangle.table.children.findLastIndex(isHeaderRow) + 1);
  const transaction = addRow(state.tr, rectangle, rowIndex);
  moveCursorToCell(transaction, rectangle.tableStart, rowIndex, 0);
  dispatch(transaction.scrollIntoView());
}

export function insertColumn(state, dispatch) {
  const rectangle = selectedRect(state);
  const transaction = addColumn(state.tr, rectangle, rectangle.right);
  moveCursorToCell(transaction, rectangle.tableStart, rectangle.top, rectangle.right);
  dispatch(transaction);
}

export const removeRow = (state, dispatch) => deleteRow(state, dispatch) || deleteTable(state, dispatch);
export const removeColumn = (state, dispatch) => deleteColumn(state, dispatch) || deleteTable(state, dispatch);

/** Return a command that selects the text of the next (1) or previous (-1) cell that is not locked. */
export function createCellNavigationCommand(direction) {
  return (state, dispatch) => {
    const { $from } = state.selection;
    if ($from.depth < CELL_DEPTH) return false;
    const tableStart = $from.start(TABLE_DEPTH);
    const currentOffset = $from.before(CELL_DEPTH) - tableStart;
    const cells = findNodes(getTable($from), ({ attrs }) => attrs.isLocked === false);
    const target =
      direction > 0 ? cells.find(({ offset }) => offset > currentOffset) : cells.findLast(({ offset }) => offset < currentOffset);
    if (!target) return false;
    const textStart = tableStart + target.offset + 2;
    const selection = TextSelection.create(state.doc, textStart, textStart + target.node.firstChild.content.size);
    dispatch(state.tr.setSelection(selection).scrollIntoView());
    return true;
  };
}

/** Handle Tab in the last cell: add a row. After a blank row, Tab is not handled, so that the focus can leave the editor. */
export function appendRow(state, dispatch) {
  const { $from } = state.selection;
  if ($from.depth < CELL_DEPTH || !canChangeTableStructure(state) || !getTable($from).lastChild.textContent.trim()) return false;
  insertRow(state, dispatch);
  return true;
}

/** Return whether the selection is in a table, and the pasted `blocks` include a table of more than one cell. */
export function isCellRangePaste({ selection }, blocks) {
  const hasSeveralCells = (block) => isTable(block) && (block.childCount > 1 || block.firstChild.childCount > 1);
  return getTable(selection.$from) !== null && blocks.some(hasSeveralCells);
}

/** Return each cell of `source` with its target's offset in `rectangle.table`, which is undefined past the last row. */
function mapPastedCells(source, { map, top, left }) {
  return source.children.flatMap((row, rowIndex) =>
    row.children.map((cell, columnIndex) => ({ cell, offset: map.map[(top + rowIndex) * map.width + left + columnIndex] })),
  );
}

/** Return the reason why `blocks` cannot fill the cells from the selected one on, or null. */
function validateCellRangePaste(state, blocks) {
  if (blocks.length > 1) return MIXED_PASTE_MESSAGE;
  const [source] = blocks;
  const rectangle = selectedRect(state);
  const { map, table, top, left } = rectangle;
  if (findNodes(source, isMergedCell).length) return MERGED_PASTE_MESSAGE;
  if (left + source.firstChild.childCount > map.width) return WIDE_PASTE_MESSAGE;
  if (top + source.childCount > map.height && !canChangeTableStructure(state)) return TALL_PASTE_MESSAGE;
  const targets = mapPastedCells(source, rectangle).flatMap(({ offset }) => (offset === undefined ? [] : [table.nodeAt(offset)]));
  if (targets.some(isMergedCell)) return MERGED_PASTE_MESSAGE;
  return targets.some(({ attrs }) => attrs.isLocked) ? LOCKED_PASTE_MESSAGE : null;
}

/** Fill cells from the selected one on with the table in `blocks`, adding rows as needed. Return a message, or "". */
export function pasteCellRange(state, dispatch, blocks) {
  const reason = validateCellRangePaste(state, blocks);
  if (reason) return reason;
  const [source] = blocks;
  const transaction = state.tr;
  let rectangle = selectedRect(state);
  while (rectangle.top + source.childCount > rectangle.map.height) {
    rectangle = selectedRect(addRow(transaction, rectangle, rectangle.map.height));
  }
  const { table, tableStart } = rectangle;
  const cells = mapPastedCells(source, rectangle);
  // In reverse order, a replacement does not change the offsets of the remaining cells.
  for (const { cell, offset } of cells.toReversed()) {
    const textStart = tableStart + offset + 2;
    transaction.replaceWith(textStart, textStart + table.nodeAt(offset).firstChild.content.size, cell.firstChild.content);
  }
  moveCursor(transaction, tableStart + cells[0].offset + cells[0].cell.nodeSize - 2, -1);
  dispatch(transaction.scrollIntoView());
  return cells.slice(1).some(({ offset }) => table.nodeAt(offset).textContent.trim()) ? OVERWRITE_MESSAGE : "";
}

function validateReplacedRange($from, $to) {
  if (!getTable($from) && !getTable($to)) return null;
  // Rows, cells and cell text are replaced within one parent. Any other range would shift or merge cells.
  if (!$from.sameParent($to)) return PARTIAL_TABLE_MESSAGE;
  return $from.depth >= CELL_DEPTH && $from.node(CELL_DEPTH).attrs.isLocked ? LOCKED_CELL_MESSAGE : null;
}

/** Return the reason to reject `transaction`, or null. It must not change a locked cell or cut through a table. */
export function validateTableChanges(transaction) {
  const reasons = [];
  transaction.steps.forEach((step, index) => {
    const doc = transaction.docs[index];
    step.getMap().forEach((from, to) => reasons.push(validateReplacedRange(doc.resolve(from), doc.resolve(to))));
  });
  return reasons.find(Boolean) ?? null;
}
