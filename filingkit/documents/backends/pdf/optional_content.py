"""The annotations on hidden layers (optional content groups), which PDFium would render regardless."""

import io
from itertools import islice
from typing import Any

from pdfminer.pdfdocument import PDFDocument
from pdfminer.pdfpage import PDFPage
from pdfminer.pdfparser import PDFParser
from pdfminer.pdftypes import resolve1


def find_hidden_layer_annotations(data: bytes, password: str | None, page_index: int) -> set[int]:
    """Return the indexes of the annotations on hidden layers of page `page_index`, or none if parsing fails."""
    try:
        document = PDFDocument(PDFParser(io.BytesIO(data)), password or "")
        hidden_ids = _find_hidden_group_ids(resolve1(document.catalog["OCProperties"]))
        page = next(islice(PDFPage.create_pages(document), page_index, None))
        layers = (resolve1(annotation).get("OC") for annotation in resolve1(page.annots))
        return {index for index, layer in enumerate(layers) if layer is not None and _is_hidden(layer, hidden_ids)}
    except Exception:  # pdfminer raises many exception types for defects that viewers tolerate.
        return set()


def _find_hidden_group_ids(properties: Any) -> set[int]:
    configuration = resolve1(properties["D"])
    hidden_ids = _get_object_ids(configuration.get("OFF"))
    if getattr(configuration.get("BaseState"), "name", "") != "OFF":
        return hidden_ids
    return (hidden_ids | _get_object_ids(properties.get("OCGs"))) - _get_object_ids(configuration.get("ON"))


def _get_object_ids(references: Any) -> set[int]:
    resolved = resolve1(references) or []
    return {reference.objid for reference in (resolved if isinstance(resolved, list) else [references])}


def _is_hidden(layer: Any, hidden_ids: set[int]) -> bool:
    """Return whether `layer`, an optional content group or membership dictionary, is hidden by `hidden_ids`."""
    dictionary = resolve1(layer)
    if "OCGs" not in dictionary:
        return getattr(layer, "objid", None) in hidden_ids
    hidden_flags = [object_id in hidden_ids for object_id in _get_object_ids(dictionary["OCGs"])]
    is_hidden_by_policy = {
        "AnyOn": all(hidden_flags),
        "AllOn": any(hidden_flags),
        "AnyOff": not any(hidden_flags),
        "AllOff": not all(hidden_flags),
    }
    return is_hidden_by_policy[getattr(dictionary.get("P"), "name", "AnyOn")]
