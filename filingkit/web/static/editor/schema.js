// The editor's document schema. It parses the HTML that web/forms/text_editor.py renders, and serializes to HTML that
// the server parses back to the same blocks.
import { DOMParser, DOMSerializer, Schema } from "../vendor/prosemirror.js";

const MAX_HEADING_TAG_LEVEL = 6;
const PARAGRAPH_SELECTOR = "p, h3, h4, h5, h6";

const omitEmptyValues = (attributes) => Object.fromEntries(Object.entries(attributes).filter(([, value]) => value));
const parseSection = (element) => element.dataset.part ?? "";

function serializeParagraph({ attrs: { kind, level, section } }) {
  const tagName = kind === "heading" ? `h${Math.min(level + 2, MAX_HEADING_TAG_LEVEL)}` : "p";
  return [tagName, omitEmptyValues({ "data-kind": kind, "data-level": level, "data-part": section }), 0];
}

function serializeTable({ attrs: { section, alignments } }) {
  const attributes = { class: "grid", "data-kind": "table", "data-part": section, "data-aligns": alignments };
  return ["table", omitEmptyValues(attributes), ["tbody", 0]];
}

// A cell is locked if it shows a value from one of the edition's tables, which is edited on that table's tab.
function buildCellSpec(tagName, tableRole) {
  const parseAttributes = (element) => ({
    colspan: element.colSpan,
    rowspan: element.rowSpan,
    className: element.className,
    isLocked: element.matches("td:has(.placeholder.cell)"),
  });
  const serializeAttributes = ({ colspan, rowspan, className, isLocked }) => ({
    colspan: colspan > 1 && colspan,
    rowspan: rowspan > 1 && rowspan,
    class: className,
    contenteditable: isLocked && "false",
  });
  return {
    content: "cellText",
    tableRole,
    isolating: true,
    attrs: {
      colspan: { default: 1 },
      rowspan: { default: 1 },
      colwidth: { default: null }, // prosemirror-tables requires this attribute.
      className: { default: "" },
      isLocked: { default: false },
    },
    parseDOM: [{ tag: tagName, getAttrs: parseAttributes }],
    toDOM: (cell) => [tagName, omitEmptyValues(serializeAttributes(cell.attrs)), 0],
  };
}

const buildMarkSpec = (tagName) => ({ parseDOM: [{ tag: tagName }], toDOM: () => [tagName, 0] });

export const schema = new Schema({
  nodes: {
    doc: { content: "block+" },
    paragraph: {
      group: "block",
      content: "inline*",
      attrs: { kind: { default: "plain" }, level: { default: 0 }, section: { default: "" } },
      parseDOM: [
        {
          tag: PARAGRAPH_SELECTOR,
          getAttrs: (element) => ({
            kind: element.dataset.kind ?? "plain",
            level: Number(element.dataset.level ?? 0),
            section: parseSection(element),
          }),
        },
      ],
      toDOM: serializeParagraph,
    },
    horizontalRule: {
      group: "block",
      attrs: { section: { default: "" } },
      parseDOM: [{ tag: "hr", getAttrs: (element) => ({ section: parseSection(element) }) }],
      toDOM: (rule) => ["hr", omitEmptyValues({ "data-part": rule.attrs.section })],
    },
    table: {
      group: "block",
      content: "row+",
      tableRole: "table",
      isolating: true,
      attrs: { section: { default: "" }, alignments: { default: "" } },
      parseDOM: [
        {
          tag: "table",
          getAttrs: (element) => ({ section: parseSection(element), alignments: element.dataset.aligns ?? "" }),
        },
      ],
      toDOM: serializeTable,
    },
    row: {
      content: "(cell | headerCell)*",
      tableRole: "row",
      allowGapCursor: false,
      parseDOM: [{ tag: "tr" }],
      toDOM: () => ["tr", 0],
    },
    cell: buildCellSpec("td", "cell"),
    headerCell: buildCellSpec("th", "header_cell"),
    cellText: { content: "inline*", toDOM: () => ["div", 0] },
    text: { group: "inline" },
    lineBreak: {
      group: "inline",
      inline: true,
      selectable: false,
      leafText: () => "\n",
      parseDOM: [{ tag: "br" }],
      toDOM: () => ["br"],
    },
    // `source` is the placeholder as it is stored. `text` is its current value, which is only displayed.
    placeholder: {
      group: "inline",
      inline: true,
      attrs: { source: {}, type: {}, title: {}, text: {} },
      leafText: (placeholder) => placeholder.attrs.text,
      parseDOM: [
        {
          tag: "span[data-tie]",
          getAttrs: ({ dataset, classList, title, textContent }) => ({
            source: dataset.tie,
            type: classList[1],
            title,
            text: textContent,
          }),
        },
      ],
      toDOM: ({ attrs: { source, type, title, text } }) => [
        "span",
        { class: `placeholder ${type}`, "data-tie": source, title },
        text,
      ],
    },
  },
  marks: {
    bold: buildMarkSpec("strong"),
    italic: buildMarkSpec("em"),
    underline: buildMarkSpec("u"),
    superscript: { parseDOM: [{ tag: "sup:not([data-note])" }], toDOM: () => ["sup", 0] },
    footnoteReference: {
      inclusive: false,
      parseDOM: [{ tag: "sup[data-note]" }],
      toDOM: () => ["sup", { "data-note": "mark" }, 0],
    },
    subscript: buildMarkSpec("sub"),
    code: buildMarkSpec("code"),
  },
});

export const isParagraph = (node) => node?.type === schema.nodes.paragraph;
export const isTable = (node) => node?.type === schema.nodes.table;

/** Return the document for `html`, which must come from the server. */
export function parseHtml(html) {
  const container = Object.assign(document.createElement("div"), { innerHTML: html });
  return DOMParser.fromSchema(schema).parse(container, { preserveWhitespace: true });
}

export function serializeHtml(doc) {
  return DOMSerializer.fromSchema(schema).serializeFragment(doc.content, {}, document.createElement("div")).innerHTML;
}

/** Return the document position just before the top-level block at `blockIndex`. */
export const getBlockPosition = (doc, blockIndex) => doc.resolve(0).posAtIndex(blockIndex);
