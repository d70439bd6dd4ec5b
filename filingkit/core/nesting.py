"""Limits on the nesting depth of an input file, checked before it is parsed recursively."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from filingkit.core.errors import FilingError

#: In XML elements. A Word table inside a cell adds three.
MAX_XML_DEPTH = 150
#: In HTML elements. Exported pages often leave tags open, and each open tag adds one.
MAX_HTML_DEPTH = 400
#: In JSON or TOML arrays and objects.
MAX_DATA_DEPTH = 50
#: In Word files embedded in one another.
MAX_EMBEDDING_DEPTH = 5


class NestingError(ValueError):
    """The input is nested more than `max_depth` levels deep."""

    def __init__(self, max_depth: int) -> None:
        super().__init__(f"its content is nested more than {max_depth} levels deep")

    def to_filing_error(self, path: Path) -> FilingError:
        remedy = "Move tables and other content out of one another, and save it again."
        return FilingError.create("too-large", path, f"{self}.", remedy)


def validate_depth(root: Any, max_depth: int, get_children: Callable[[Any], Iterable[Any]] = iter) -> None:
    """Raise `NestingError` if the tree under `root` has more than `max_depth` levels, counting `root`."""
    nodes = [root]
    for _ in range(max_depth):
        if not (nodes := [child for node in nodes for child in get_children(node)]):
            return
    raise NestingError(max_depth)
