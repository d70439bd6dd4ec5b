"""Extract, verify, rate and render commercial auto experience rating plans.

The names in `__all__` are the whole public API. The packages beneath are free to change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from filingkit.api import BookRating, Rating, check, compare, extract, rate, rate_book, tables
    from filingkit.core.diagnostics import Finding
    from filingkit.core.errors import FilingError

__all__ = [
    "BookRating",
    "FilingError",
    "Finding",
    "Rating",
    "check",
    "compare",
    "extract",
    "rate",
    "rate_book",
    "tables",
]


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'filingkit' has no attribute '{name}'")
    module = {"FilingError": "core.errors", "Finding": "core.diagnostics"}.get(name, "api")
    return getattr(import_module(f"filingkit.{module}"), name)
