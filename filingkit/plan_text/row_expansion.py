"""Expansion of a stored table, which has the filed rows, to one row for each current band, year or claim."""

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from filingkit.documents.model import Row, Table, TableCell, TextRun, TextRuns
from filingkit.documents.rich_text import EXAMPLE_SECTION_NAME, get_row_placeholders, map_row_runs, normalize_runs
from filingkit.editions.plans.schema import Plan, TableSpec
from filingkit.editions.tables import FactorRow, FactorTable
from filingkit.plan_text.placeholders import parse_cell_reference
from filingkit.rating.worksheet import Worksheet

_EXAMPLE_SCOPE_PATTERN = re.compile(rf"{EXAMPLE_SECTION_NAME}\.year(?P<rank>\d+)\.(?:claim(?P<claim>\d+)\.)?")
_BAND_END_SUFFIX, _OPEN_END_TEXT = ".premium_to", "and over"
#: Template rows, by the credibility of their band (None for any band) and whether they are open-ended.
_BandTemplates = dict[tuple[Decimal | None, bool], Row]


def is_band_row(row: Row, spec: TableSpec) -> bool:
    pattern = rf"{spec.name}\.(?:[\d.]+\.)?credibility"
    return any(re.fullmatch(pattern, placeholder.name) for placeholder in get_row_placeholders(row))


def expand_band_rows(table: Table, bands: FactorTable, plan: Plan) -> Iterator[tuple[Row, FactorRow | None]]:
    """Yield each row to print, with its band if it has one.

    A row whose placeholders have no key is the template for any band, or for the open-ended one if it has no upper
    limit. A row with a key is for that band only.
    """
    templates = {_get_template_key(row, plan): row for row in table.all_rows if is_band_row(row, bands.spec)}
    first_template = next(iter(templates.values()))
    for row in table.all_rows:
        if row is first_template:
            for band in bands.rows:
                is_open = bands.is_open_end(band["premium_to"])
                yield _select_band_template(templates, band["credibility"].value, is_open), band
        elif not is_band_row(row, bands.spec):
            yield row, None


def _get_template_key(row: Row, plan: Plan) -> tuple[Decimal | None, bool]:
    names = [placeholder.name for placeholder in get_row_placeholders(row)]
    keys = [cell[1] for name in names if (cell := parse_cell_reference(name, plan))]
    return keys[0], not any(name.endswith(_BAND_END_SUFFIX) for name in names)


def _select_band_template(templates: _BandTemplates, credibility: Decimal | None, is_open: bool) -> Row:
    if template := templates.get((credibility, is_open)) or templates.get((None, is_open)):
        return template
    closed_template = templates.get((None, False), next(iter(templates.values())))
    return map_row_runs(closed_template, _remove_upper_limit) if is_open else closed_template


def _remove_upper_limit(runs: TextRuns) -> TextRuns:
    """Replace a band's dash and upper limit with "and over"."""

    def convert_run(run: TextRun) -> TextRun:
        if run.placeholder is None:
            return run._replace(text=re.sub(r"[-–—$]|\bto\b", "", run.text))
        return TextRun(f" {_OPEN_END_TEXT}") if run.placeholder.name.endswith(_BAND_END_SUFFIX) else run

    return normalize_runs(map(convert_run, runs))


def _match_scopes(row: Row) -> Iterator[re.Match[str]]:
    return filter(None, (_EXAMPLE_SCOPE_PATTERN.match(placeholder.name) for placeholder in get_row_placeholders(row)))


def _get_year_ranks(row: Row) -> set[int]:
    return {int(match["rank"]) for match in _match_scopes(row)}


def get_claim_number(row: Row) -> int:
    """Return the number of the claim that `row` shows, or 0 if it shows none."""
    return max((int(match["claim"] or 0) for match in _match_scopes(row)), default=0)


def get_example_row_key(row: Row) -> str:
    """Return a key that identifies `row` within its table, independently of its values."""
    matches = (re.match(r"\w+\.year\d+\.(\w+\.)?", placeholder.name) for placeholder in get_row_placeholders(row))
    return max((match[0] for match in matches if match), key=len, default="")


def expand_example_rows(table: Table, sheet: Worksheet) -> Table:
    """Return one of the example's tables with rows for the years and claims that `sheet` has."""
    rows = table.all_rows
    ranks = list(map(_get_year_ranks, rows))
    indexes = [index for index, row_ranks in enumerate(ranks) if row_ranks]
    if not indexes or indexes[0] < table.header_row_count or max(map(len, ranks)) > 1:
        return table
    start, stop = indexes[0], indexes[-1] + 1
    templates = _group_rows_by_rank(rows[start:stop])
    filed_ranks = list(templates)
    years = sorted(sheet.years, key=lambda year: year.rank, reverse=filed_ranks[0] >= filed_ranks[-1])
    year_rows = [row for year in years for row in _build_year_rows(year.rank, len(year.occurrences), templates)]
    return table.replace_rows([*rows[:start], *year_rows, *rows[stop:]])


def _group_rows_by_rank(rows: Sequence[Row]) -> dict[int, list[Row]]:
    """Group `rows` by year rank. A row without a year is appended to the most recently created group."""
    groups: dict[int, list[Row]] = {}
    for row in rows:
        ranks = _get_year_ranks(row)
        groups.setdefault(min(ranks) if ranks else list(groups)[-1], []).append(row)
    return groups


def _build_year_rows(rank: int, claim_count: int, templates: Mapping[int, Sequence[Row]]) -> Iterator[Row]:
    """Yield the rows of one year, from the filed rows of the nearest rank."""
    rows = templates[min(templates, key=lambda filed_rank: abs(filed_rank - rank))]
    rows_by_claim = {get_claim_number(row): row for row in rows if get_claim_number(row)}
    for row in rows:
        if not get_claim_number(row):
            yield _rebind_row(row, rank, 0)
        elif row is rows_by_claim[min(rows_by_claim)]:
            yield _rebind_row(row if claim_count else _filter_claim_cells(row, of_claims=False), rank, 1)
            default_row = _select_later_claim_template(row, templates)
            for number in range(2, claim_count + 1):
                yield _rebind_row(rows_by_claim.get(number, default_row), rank, number)


def _select_later_claim_template(first_claim_row: Row, templates: Mapping[int, Sequence[Row]]) -> Row:
    later_rows = [row for rows in templates.values() for row in rows if get_claim_number(row) > 1]
    return later_rows[-1] if later_rows else _filter_claim_cells(first_claim_row, of_claims=True)


def _filter_claim_cells(row: Row, *, of_claims: bool) -> Row:
    """Return `row` with only the cells that show a claim, or only those that do not."""
    return [cell if bool(get_claim_number([cell])) == of_claims else TableCell() for cell in row]


def _rebind_row(row: Row, rank: int, claim_number: int) -> Row:
    """Return `row` with its placeholders referring to year `rank` and, for a claim's values, to `claim_number`."""

    def format_scope(match: re.Match[str]) -> str:
        return f"{EXAMPLE_SECTION_NAME}.year{rank}." + (f"claim{claim_number}." if match["claim"] else "")

    def rebind_run(run: TextRun) -> TextRun:
        if run.placeholder is None:
            return run
        name = _EXAMPLE_SCOPE_PATTERN.sub(format_scope, run.placeholder.name)
        return run._replace(placeholder=run.placeholder._replace(name=name))

    return map_row_runs(row, lambda runs: tuple(map(rebind_run, runs)))
