"""The main menu, and the tabs of an edition."""

from typing import NamedTuple

from flask import request, url_for

#: Each item's label, its endpoint, and the blueprints for which it is the current item.
_MAIN_MENU = (
    ("Editions", "home.list_editions", ("home", "edition", "draft", "review")),
    ("Filings", "filings.list_filings", ("filings",)),
    ("Circular", "circular.list_editions", ("circular",)),
    ("Rate a risk", "risk.show_form", ("risk",)),
    ("Rate a book", "book.show_form", ("book",)),
    ("Compare", "compare.show_forms", ("compare",)),
    ("Exhibits", "exhibits.show_exhibit_list", ("exhibits", "indication", "development", "derived")),
    ("Results", "results.list_results", ("results",)),
)


class NavigationLink(NamedTuple):
    label: str
    url: str
    is_current: bool


def build_main_links() -> list[NavigationLink]:
    return [
        NavigationLink(label, url_for(endpoint), request.blueprint in blueprint_names)
        for label, endpoint, blueprint_names in _MAIN_MENU
    ]


def build_edition_links(name: str, is_drafted: bool) -> list[NavigationLink]:
    """Return the tabs of the edition `name`. A drafted edition has Draft where an extracted one has Review."""
    tabs = (
        ("Overview", "edition.show_overview"),
        ("Draft", "draft.show_draft") if is_drafted else ("Review", "review.show_review"),
        ("History", "edition.show_history"),
        ("Circular", "circular.show_letter"),
    )
    return [
        NavigationLink(label, url_for(endpoint, name=name), request.endpoint == endpoint) for label, endpoint in tabs
    ]
