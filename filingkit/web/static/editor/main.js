// The rich text editor for rule text and narratives: the ProseMirror view, its key bindings, toolbar and clipboard.
import { clearFieldErrors, fetchJson, showFieldErrors } from "../common.js";
import {
  EditorState,
  EditorView,
  Plugin,
  Slice,
  baseKeymap,
  closeHistory,
  gapCursor,
  history,
  keymap,
  redo,
  tableEditing,
  toggleMark,
  undo,
} from "../vendor/prosemirror.js";
import * as edits from "./edits.js";
import { appendRenumbering, buildIndentDecorations } from "./numbering.js";
import { parseHtml, schema, serializeHtml } from "./schema.js";
import * as tables from "./tables.js";

const HISTORY_OPTIONS = { depth: 200, newGroupDelay: 1000 };
const OPPOSITE_MARK_NAMES = { superscript: "subscript", subscript: "superscript" };

const editorElement = document.querySelector("[data-editor]");
const form = editorElement.closest("form");
const htmlField = form.elements[editorElement.dataset.editor];
const toolbar = form.querySelector("[role=toolbar]");
const styleSelect = toolbar.querySelector("[data-style]");

// Commands

/** Return a ProseMirror command that calls `applyEdit(transaction, ...args)` as one undo step. */
function createCommand(applyEdit, ...args) {
  return (state, dispatch) => {
    const transaction = closeHistory(state.tr);
    applyEdit(transaction, ...args);
    dispatch(transaction.scrollIntoView());
    return true;
  };
}

function createMarkCommand(markName) {
  const oppositeMark = schema.marks[OPPOSITE_MARK_NAMES[markName]];
  const removeOppositeMark = (transaction) => {
    const { from, to, empty } = transaction.selection;
    return empty ? transaction.removeStoredMark(oppositeMark) : transaction.removeMark(from, to, oppositeMark);
  };
  const toggle = toggleMark(schema.marks[markName], null, { removeWhenPresent: false });
  return (state, dispatch) =>
    toggle(state, (transaction) => dispatch(oppositeMark ? removeOppositeMark(transaction) : transaction));
}

const TOOLBAR_COMMANDS = {
  toggleNumbering: createCommand(edits.toggleNumbering),
  insertFootnote: createCommand(edits.insertFootnote),
  insertTable: createCommand(tables.insertTable),
  insertRow: tables.insertRow,
  insertColumn: tables.insertColumn,
  removeRow: tables.removeRow,
  removeColumn: tables.removeColumn,
  undo,
  redo,
};

const selectNextCell = tables.createCellNavigationCommand(1);

const KEY_BINDINGS = {
  Enter: createCommand(edits.splitParagraph),
  "Shift-Enter": createCommand(edits.insertLineBreak),
  Backspace: edits.deleteMarkerBackward,
  Tab: (state, dispatch) => selectNextCell(state, dispatch) || tables.appendRow(state, dispatch),
  "Shift-Tab": tables.createCellNavigationCommand(-1),
  "Mod-b": createMarkCommand("bold"),
  "Mod-i": createMarkCommand("italic"),
  "Mod-u": createMarkCommand("underline"),
  "Mod-z": undo,
  "Mod-y": redo,
  "Shift-Mod-z": redo,
};

function runCommand(command) {
  view.focus();
  view.dispatch(closeHistory(view.state.tr).setStoredMarks(view.state.storedMarks));
  command(view.state, view.dispatch);
}

// Messages

function showMessage(message) {
  form.querySelector("[data-editor-message]").textContent = message;
}

function filterTransaction(transaction) {
  const reason = tables.validateTableChanges(transaction);
  if (reason) showMessage(reason);
  return !reason;
}

// Clipboard

function pasteBlocks(blocks, plainText) {
  if (!tables.isCellRangePaste(view.state, blocks)) runCommand(createCommand(edits.insertPastedBlocks, blocks, plainText));
  else runCommand((state, dispatch) => showMessage(tables.pasteCellRange(state, dispatch, blocks)));
}

/** Paste through the server, which converts the clipboard to the blocks and styles that rule text supports. */
async function pasteClipboard(clipboardData) {
  const text = clipboardData.getData("text/plain");
  // `text` repeats the content of `html`, and is only a fallback.
  const body = new URLSearchParams({ html: clipboardData.getData("text/html"), text, _ignorable: "text" });
  editorElement.ariaBusy = "true";
  const response = await fetchJson(editorElement.dataset.pasteUrl, { method: "POST", body });
  editorElement.ariaBusy = "false";
  if (response.html) pasteBlocks(parseHtml(response.html).children, text);
  clearFieldErrors(form);
  if (response.faults || response.notice) showFieldErrors(form, response.faults ?? { "": response.notice });
}

/** Copy text from one table cell without its table, so that it is not pasted as a new table. */
function transformCopied(slice, { state: { selection } }) {
  const isWithinCell = edits.isInCell(selection) && selection.ranges.length === 1 && selection.$from.sameParent(selection.$to);
  return isWithinCell ? new Slice(selection.$from.parent.content.cut(selection.$from.parentOffset, selection.$to.parentOffset), 0, 0) : slice;
}

function cancelEvent(_view, event) {
  event.preventDefault();
  return true;
}

// Toolbar

function isMarkActive({ doc, selection, storedMarks }, markType) {
  if (!selection.empty) return doc.rangeHasMark(selection.from, selection.to, markType);
  return Boolean(markType.isInSet(storedMarks ?? selection.$from.marks()));
}

function updateToolbar(state) {
  const { kind, level } = edits.getCurrentBlock(state).block.attrs;
  styleSelect.value = [kind, level].filter(Boolean).join(" ");
  const canChangeTable = tables.canChangeTableStructure(state);
  for (const button of toolbar.querySelectorAll("[data-table-command]")) button.disabled = !canChangeTable;
  for (const button of toolbar.querySelectorAll("[data-mark]")) {
    button.ariaPressed = String(isMarkActive(state, schema.marks[button.dataset.mark]));
  }
}

toolbar.addEventListener("mousedown", (event) => {
  if (event.target.closest("button")) event.preventDefault(); // The editor keeps the focus.
});
toolbar.addEventListener("click", ({ target }) => {
  const { mark, command, tableCommand } = target.closest("button")?.dataset ?? {};
  if (mark) runCommand(createMarkCommand(mark));
  else if (command ?? tableCommand) runCommand(TOOLBAR_COMMANDS[command ?? tableCommand]);
});
styleSelect.addEventListener("change", () => {
  const [kind, level = 0] = styleSelect.value.split(" ");
  runCommand(createCommand(edits.setParagraphStyle, { kind, level: Number(level) }));
});
toolbar.querySelector("[data-insert]").addEventListener("change", ({ target }) => {
  const placeholder = parseHtml(target.value).firstChild.firstChild;
  target.value = "";
  runCommand(createCommand(edits.insertPlaceholder, placeholder));
});

// View

function dispatchTransaction(transaction) {
  const previousDoc = view.state.doc;
  view.updateState(view.state.apply(transaction));
  updateToolbar(view.state);
  if (view.state.doc === previousDoc) return;
  showMessage("");
  htmlField.value = serializeHtml(view.state.doc);
  htmlField.dispatchEvent(new Event("input", { bubbles: true }));
}

const view = new EditorView(
  { mount: editorElement },
  {
    state: EditorState.create({
      doc: parseHtml(htmlField.value),
      plugins: [
        new Plugin({ filterTransaction, appendTransaction: appendRenumbering }),
        history(HISTORY_OPTIONS),
        keymap(KEY_BINDINGS),
        gapCursor(),
        tableEditing({ allowTableNodeSelection: true }),
        keymap(baseKeymap),
      ],
    }),
    decorations: buildIndentDecorations,
    dispatchTransaction,
    transformCopied,
    handleDOMEvents: {
      paste(_view, event) {
        pasteClipboard(event.clipboardData);
        return cancelEvent(_view, event);
      },
      dragstart: cancelEvent,
      drop: cancelEvent,
    },
  },
);

updateToolbar(view.state);
editorElement.scrollTop = sessionStorage.getItem(location.pathname);
editorElement.addEventListener("scroll", () => sessionStorage.setItem(location.pathname, editorElement.scrollTop));
