"""The cache key covers all the code, data and libraries that extraction and validation can depend on."""

import ast
import shutil
import sys
from importlib.metadata import version

import pytest

from filingkit.services.editions import cache
from filingkit.services.editions.cache import (
    PACKAGE_DIRECTORY,
    UNHASHED_DIRECTORIES,
    get_code_fingerprint,
    iter_hashed_files,
    list_installed_distributions,
    read_cache,
    write_cache,
)

KEY_PARTS = ["reading", "plan.pdf"]


@pytest.fixture
def package_directory(tmp_path, monkeypatch):
    """Return a stand-in for the installed package, for which one result has been cached."""
    directory = tmp_path / "site-packages" / "filingkit"
    write_text_file(directory / "documents" / "page.py", "TOLERANCE = 1")
    (directory.parent / "pdfplumber-1.0.dist-info").mkdir()
    monkeypatch.setattr(cache, "PACKAGE_DIRECTORY", directory)
    monkeypatch.setattr(cache, "TEMPLATES_DIRECTORY", tmp_path / "templates")
    monkeypatch.syspath_prepend(directory.parent)
    monkeypatch.setenv("FILINGKIT_CACHE", str(tmp_path / "cache"))
    get_code_fingerprint.cache_clear()
    write_cache(KEY_PARTS, "result")
    assert read_after_restart() == "result"
    yield directory
    get_code_fingerprint.cache_clear()


def write_text_file(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def read_after_restart():
    get_code_fingerprint.cache_clear()
    return read_cache(KEY_PARTS)


def iter_imported_names(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "relative_path",
    ["documents/page.py", "documents/web/reader.py", "documents/digits.bin", "new_package/module.py", "new_module.py"],
)
def test_changed_or_added_file_invalidates_cache(package_directory, relative_path):
    write_text_file(package_directory / relative_path, "TOLERANCE = 2")
    assert read_after_restart() is None


def test_renamed_package_invalidates_cache_and_is_still_hashed(package_directory):
    shutil.move(package_directory / "documents", package_directory / "readers")
    assert read_after_restart() is None
    write_cache(KEY_PARTS, "result")
    write_text_file(package_directory / "readers" / "page.py", "TOLERANCE = 2")
    assert read_after_restart() is None


def test_changed_builtin_template_invalidates_cache(package_directory, tmp_path):
    write_text_file(tmp_path / "templates" / "rules" / "plan.md", "A rule.")
    assert read_after_restart() is None


def test_library_upgrade_invalidates_cache(package_directory):
    site_packages = package_directory.parent
    (site_packages / "pdfplumber-1.0.dist-info").rename(site_packages / "pdfplumber-1.1.dist-info")
    assert read_after_restart() is None


@pytest.mark.parametrize("relative_path", ["documents/__pycache__/page.pyc", "web/server.py"])
def test_bytecode_and_front_ends_do_not_invalidate_cache(package_directory, relative_path):
    write_text_file(package_directory / relative_path, "content")
    assert read_after_restart() == "result"


def test_corrupt_entry_is_ignored(package_directory, tmp_path):
    [entry_path] = (tmp_path / "cache").glob("*.json")
    entry_path.write_text(entry_path.read_text().replace('"result"}', '"edited"}'))
    assert read_after_restart() is None


def test_no_hashed_module_imports_an_unhashed_one():
    hashed_paths = {path for path in iter_hashed_files(PACKAGE_DIRECTORY) if path.suffix == ".py"}
    omitted_paths = set(PACKAGE_DIRECTORY.rglob("*.py")) - hashed_paths
    assert {path.relative_to(PACKAGE_DIRECTORY).parts[0] for path in omitted_paths} == {"cli", "web"}
    unhashed_prefixes = tuple(f"filingkit.{name}." for name in UNHASHED_DIRECTORIES)
    violations = [
        (path, name)
        for path in hashed_paths - {PACKAGE_DIRECTORY / "__main__.py"}
        for name in iter_imported_names(path)
        if f"{name}.".startswith(unhashed_prefixes)
    ]
    assert violations == []


@pytest.mark.parametrize("library", ["pdfplumber", "pypdfium2"])
def test_pdf_library_versions_are_in_key(library):
    assert f"{library}-{version(library)}" in list_installed_distributions(sys.path)
