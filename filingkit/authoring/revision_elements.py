"""The intermediate editions that apply a revision one element at a time, so that its impact can be attributed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal

from filingkit.editions.model import Edition
from filingkit.editions.plans.schema import Column
from filingkit.editions.tables import FactorTable, build_factor_table
from filingkit.rating.risk import ZERO

BANDS, AELR, MSL = "Premium bands and credibility", "Adjusted expected loss ratios", "Maximum single losses"
LDF, DETREND, PARAMETERS = "Loss development factors", "Detrend factors", "Parameters"


def build_intermediate_editions(old: Edition, new: Edition) -> list[tuple[str, Edition | None]]:
    """Return each element's name, with the edition in which it and all earlier elements are new.

    The edition is None if that element has not changed.
    """
    stages: list[tuple[str, Edition | None]] = []
    previous = old
    for name, edition in _iter_stages(old, new):
        is_changed = _get_rating_content(edition) != _get_rating_content(previous)
        stages.append((name, edition if is_changed else None))
        previous = edition
    return stages


def _get_rating_content(edition: Edition) -> object:
    return [table.get_row_values() for table in edition.tables.values()], edition.parameters, edition.choices


def _iter_stages(old: Edition, new: Edition) -> Iterator[tuple[str, Edition]]:
    old_bands, new_bands = old.get_table("bands"), new.get_table("bands")
    tables = dict(old.tables)
    old_column_filters: dict[str, Callable[[Column], bool]] = {
        BANDS: lambda _: True,
        AELR: lambda column: column.is_integer,
        MSL: lambda _: False,
    }
    for name, is_old in old_column_filters.items():
        tables[new_bands.name] = _combine_band_tables(
            old_bands, new_bands, [column.name for column in new_bands.spec.class_columns if is_old(column)]
        )
        yield name, replace(old, tables=dict(tables))
    for name, kind in ((LDF, "development"), (DETREND, "detrend")):
        for spec in (spec for spec in new.plan.tables if spec.kind == kind):
            tables[spec.name] = new.tables[spec.name]
            yield name, replace(old, tables=dict(tables))
    yield PARAMETERS, new


def _combine_band_tables(old: FactorTable, new: FactorTable, columns: list[str]) -> FactorTable:
    """Return the `new` bands, with `columns` taken from the `old` row of the nearest credibility."""
    old_rows = old.get_row_values()

    def combine_row(row: dict[str, Decimal | None]) -> dict[str, Decimal | None]:
        nearest_row = min(
            old_rows, key=lambda old_row: abs((old_row["credibility"] or ZERO) - (row["credibility"] or ZERO))
        )
        return row | {name: nearest_row[name] for name in columns}

    return build_factor_table(new.spec, list(map(combine_row, new.get_row_values())))
