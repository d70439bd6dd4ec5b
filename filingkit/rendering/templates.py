"""Sandboxed Jinja templates. Those of a workspace override the built-in ones."""

import base64
import mimetypes
import traceback
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any

from jinja2 import ChoiceLoader, FileSystemLoader, PrefixLoader, StrictUndefined, TemplateSyntaxError
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup
from pydantic import BaseModel

from filingkit.core import formatting
from filingkit.core.errors import FilingError
from filingkit.core.filesystem import read_bytes, read_text
from filingkit.core.resources import TEMPLATES_DIRECTORY
from filingkit.rendering.html_serializer import render_markdown

LETTERHEAD_FILE_NAME = "letterhead.docx"


class _SandboxedEnvironment(ImmutableSandboxedEnvironment):
    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        """Deny paths, classes and pydantic's methods, which would give a template access to the file system."""
        if isinstance(obj, PurePath | type) or (isinstance(obj, BaseModel) and hasattr(BaseModel, attr)):
            return False
        return super().is_safe_attribute(obj, attr, value)


class _DirectoryLoader(FileSystemLoader):
    """Detects each template's encoding, and rejects a symbolic link that leaves the directory."""

    def get_source(self, environment: Any, template: str) -> tuple[str, str, Callable[[], bool]]:
        _, name, is_current = super().get_source(environment, template)
        return read_text(_resolve_template_path(Path(self.searchpath[0]), template)), name, is_current


def _resolve_template_path(directory: Path, name: str) -> Path:
    path = (directory / name).resolve()
    if not path.is_relative_to(directory.resolve()):
        raise FilingError.create(
            "bad-template",
            directory / name,
            "this file is outside the templates folder.",
            "Put a copy of it in that folder.",
        )
    return path


def _build_number_filter(format_value: Callable[[Any], str]) -> Callable[[Any], str]:
    """Return a filter that formats None as blank, and a negative number with a true minus sign."""
    return lambda value: "" if value is None else format_value(value).replace("-", "−")


def _format_signed_percent(value: Decimal) -> str:
    return f"{value:+,f}%" if value else f"{abs(value):f}%"


def _format_value(value: object) -> str:
    if isinstance(value, Decimal):
        return _build_number_filter(formatting.format_number)(value)
    return formatting.format_long_date(value) if isinstance(value, date) else "none" if value is None else str(value)


FILTERS: dict[str, Callable[..., Any]] = {
    "figure": _build_number_filter(formatting.format_number),
    "amount": _build_number_filter(formatting.format_amount),
    "dollars": _build_number_filter(formatting.format_dollars),
    "percent": _build_number_filter(_format_signed_percent),
    "as_percent": _build_number_filter(lambda ratio: f"{ratio.scaleb(2):,f}%"),
    "long_date": formatting.format_long_date,
    "shown": _format_value,
    "prose": render_markdown,
    "us_date": lambda day: f"{day:%m/%d/%Y}",
    "dotted_date": lambda day: f"{day:%Y.%m.%d}",
}


class Templates:
    def __init__(self, override_directory: Path | None = None) -> None:
        self._directories = [directory for directory in (override_directory, TEMPLATES_DIRECTORY) if directory]
        loaders = [_DirectoryLoader(directory, encoding="latin-1") for directory in self._directories]
        self._environment = _SandboxedEnvironment(
            loader=ChoiceLoader([*loaders, PrefixLoader({"builtin": loaders[-1]})]),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.globals |= {
            "embed": self._build_data_url,
            "year_name": formatting.format_year_name,
            "counted": formatting.format_count,
        }
        self._environment.filters |= FILTERS

    @property
    def letterhead(self) -> Path | None:
        """The Word file on which Word output is based, if the template directory has one."""
        paths = (path for path in sorted(self._directories[0].glob("*")) if path.name.lower() == LETTERHEAD_FILE_NAME)
        return next((_resolve_template_path(path.parent, path.name) for path in paths), None)

    def render(self, name: str, /, **context: Any) -> Markup:
        try:
            return Markup(self._environment.get_template(name).render(context))
        except TemplateSyntaxError as error:
            raise FilingError.create(
                "bad-template", f"{error.filename}, line {error.lineno}", f"{error.message} Correct the template."
            ) from error
        except FilingError:
            raise
        except Exception as error:  # A template is user code, and can raise any exception.
            frames = [
                frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.endswith(".py")
            ]
            location = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else name
            raise FilingError.create(
                "bad-template", location, f"{type(error).__name__}: {error}.", "Correct or remove the template."
            ) from error

    def _build_data_url(self, name: str) -> str:
        """Return an image or font in a template directory as a data URL."""
        paths = [_resolve_template_path(directory, name) for directory in self._directories]
        data = read_bytes(next((path for path in paths if path.is_file()), paths[0]))
        media_type = mimetypes.guess_type(name)[0] or "application/octet-stream"
        return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
