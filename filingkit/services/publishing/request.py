"""The inputs of a circular's package."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from filingkit.editions.model import Edition
from filingkit.ratemaking.derived_rates.rules import RuleChanges
from filingkit.rendering.publication import OutgoingFile
from filingkit.services.documents.comparison_reports import ComparisonSummary


@dataclass(frozen=True)
class SummarySection:
    """A filing's document in the summary. `changes_since_filed` is None if the file is as it was first filed."""

    title: str
    remarks: str
    path: Path
    #: The document's file name in the package.
    name: str
    #: Whether the document is part of the rating manual, unlike an exhibit.
    is_manual: bool
    #: The differences from the version in force, and the summary's label for that version, never a file name.
    changes_from_in_force: ComparisonSummary | None
    in_force_label: str
    was_filed: bool
    changes_since_filed: ComparisonSummary | None


@dataclass(frozen=True)
class FilingContext:
    """The filing's data for a package. A submission has no letter and no PROPOSED banner."""

    title: str
    publisher: str
    effective: date
    history: Sequence[str]
    sections: Sequence[SummarySection]
    is_amended: bool
    is_submission: bool
    marks: Sequence[str]
    #: Additional files, by their paths in the package.
    files: Mapping[str, OutgoingFile]
    #: The names of the files that its documents were compared with.
    internal_names: Collection[str]
    #: The SHA-256 of each file of the editions' snapshot, which the filing keeps outside the package.
    snapshot_hashes: Mapping[str, str]


@dataclass(frozen=True)
class CircularRequest:
    """`edition_pairs` are (old, new) edition directories. `filed_editions` are the new editions as first filed."""

    edition_pairs: Sequence[tuple[Path, Path]]
    letter_path: Path | None = None
    filed_editions: Sequence[Path | Edition] = ()
    attachments: Sequence[Path] = ()
    rate_rules: RuleChanges | None = None
    side_by_side: bool = False
    is_archival: bool = False
    #: Comparisons of the rate pages with the current ones, and with those that were first filed.
    rate_pages: Path | None = None
    filed_rate_pages: Path | None = None
    include_docx: bool = False
    filing: FilingContext | None = None

    @property
    def is_submission(self) -> bool:
        return self.filing is not None and self.filing.is_submission

    @property
    def enclosures(self) -> list[tuple[str, Path]]:
        """The name in the package, and the source path, of each enclosed file."""
        sections = self.filing.sections if self.filing else ()
        return [
            *((section.name, section.path) for section in sections),
            *((path.name, path) for path in self.attachments),
        ]
