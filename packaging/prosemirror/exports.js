// The bundle's entry point: every ProseMirror name that filingkit/web/static/editor imports.
import "prosemirror-view/style/prosemirror.css";
import "prosemirror-gapcursor/style/gapcursor.css";

export { baseKeymap, toggleMark } from "prosemirror-commands";
export { gapCursor } from "prosemirror-gapcursor";
export { closeHistory, history, redo, undo } from "prosemirror-history";
export { keymap } from "prosemirror-keymap";
export { DOMParser, DOMSerializer, Fragment, Schema, Slice } from "prosemirror-model";
export { EditorState, Plugin, Selection, TextSelection } from "prosemirror-state";
export { addColumn, addRow, deleteColumn, deleteRow, deleteTable, selectedRect, tableEditing } from "prosemirror-tables";
export { Decoration, DecorationSet, EditorView } from "prosemirror-view";
