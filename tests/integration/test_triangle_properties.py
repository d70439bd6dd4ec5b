"""Random triangles, in every documented layout, against independent arithmetic and chainladder."""

import calendar
import csv
import math
import random
import warnings
from dataclasses import dataclass
from fractions import Fraction

import pytest

from filingkit.core.errors import FilingError
from filingkit.ratemaking.loss_development.factors import compute_development, read_study

AVERAGES = [
    f"{method}{suffix}"
    for method in ("simple", "latest-2", "latest-4", "volume", "volume-2", "volume-4", "geometric", "geometric-3")
    for suffix in ("", "-trimmed")
]


def format_month_end(end_month):
    year, month_index = divmod(end_month - 1, 12)
    return f"{month_index + 1}/{calendar.monthrange(year, month_index + 1)[1]}/{year}"


def format_month_start(month):
    return f"{month // 12}-{month % 12 + 1:02}-01"


#: By label style: the months in an origin, the first origin's start month, and the label for a start month.
ORIGIN_STYLES = {
    "year": (12, 2015 * 12, lambda month: str(month // 12)),
    "two-digit year": (12, 1996 * 12, lambda month: f"{month // 12 % 100:02}"),
    "quarter": (3, 2019 * 12 + 3, lambda month: f"{month // 12}Q{month % 12 // 3 + 1}"),
    "month": (1, 2020 * 12 + 8, lambda month: f"{month // 12}-{month % 12 + 1:02}"),
    "start date": (12, 2015 * 12 + 6, format_month_start),
    "end date": (12, 2015 * 12 + 6, lambda month: format_month_end(month + 12)),
    "two years": (12, 2008 * 12 + 6, lambda month: f"{month // 12}/{(month // 12 + 1) % 100:02}"),
    "fiscal year": (12, 2015 * 12 + 9, lambda month: f"FY{month // 12 + 1}"),
    "name": (12, 0, lambda month: f"Period {chr(ord('A') + month // 12)}"),
}
LAYOUTS = [
    (origin_style, time_style)
    for origin_style in ORIGIN_STYLES
    for time_style in ("age", "lag", "lag from 0", "valuation date", "valuation year")
    if not (origin_style == "name" and time_style.startswith("valuation"))
    if time_style != "valuation year" or origin_style in ("year", "two-digit year", "two years", "fiscal year")
]


@dataclass
class RandomTriangle:
    """`rows` has cumulative losses, oldest origin first. None is a cell before the file's first diagonal."""

    origin_style: str
    rows: list

    @classmethod
    def generate(cls, generator, origin_style, *, has_zeros=False, missing_diagonal_count=0):
        origin_count = generator.randint(5, 8)
        age_count = origin_count - generator.choice([0, 0, 1])
        rows = []
        for origin_index in range(origin_count):
            row = [generator.randint(500, 5000)]
            while len(row) < min(age_count, origin_count - origin_index):
                row.append(row[-1] + (0 if has_zeros and generator.random() < 0.15 else generator.randint(1, 900)))
            # Odd origins keep their losses, so that every average has a factor.
            if has_zeros and origin_index and origin_index % 2 == 0 and generator.random() < 0.6:
                row[0] = 0
            missing_count = max(missing_diagonal_count - origin_index, 0)
            rows.append([None] * missing_count + row[missing_count:])
        return cls(origin_style, rows)

    @property
    def step(self):
        return ORIGIN_STYLES[self.origin_style][0]

    def iterate_cells(self):
        """Yield (origin start month, age index, cumulative losses, increment)."""
        for origin_index, row in enumerate(self.rows):
            start = ORIGIN_STYLES[self.origin_style][1] + origin_index * self.step
            for index, losses in enumerate(row):
                if losses is not None:
                    yield start, index, losses, losses - (row[index - 1] or 0 if index else 0)

    def write_csv(self, path, generator, time_style, *, is_wide, is_incremental=False):
        """Write the triangle to `path`, and return the options that reading it needs."""
        _, first_start, format_origin = ORIGIN_STYLES[self.origin_style]
        cells, time_order = {}, {}
        for start, index, losses, increment in self.iterate_cells():
            end = start + (index + 1) * self.step
            time = {
                "age": str((index + 1) * self.step),
                "lag": str(index + 1),
                "lag from 0": str(index),
                "valuation date": format_month_end(end),
                "valuation year": format_origin(end - 12),
            }[time_style]
            time_order[time] = end if time_style.startswith("valuation") else index
            cells[format_origin(start), time] = increment if is_incremental else losses
        if is_wide:
            times, filler = sorted(time_order, key=time_order.get), generator.choice(["", "", "-"])
            # A dash means zero, so it stands only for cells outside the first and last diagonals.
            filler = filler if self.rows[0][0] is not None and len(self.rows[0]) == len(self.rows) else ""
            origins = list(dict.fromkeys(origin for origin, _ in cells))[:: generator.choice([1, -1])]
            table = [["origin", *times], *([name, *(cells.get((name, t), filler) for t in times)] for name in origins)]
        else:
            records = [[*key, value] for key, value in cells.items()]
            if self.origin_style != "name":
                generator.shuffle(records)
            table = [["origin", time_style.split()[0], "value"], *records]
        with path.open("w", newline="") as stream:
            csv.writer(stream).writerows(table)
        options = {"amounts": "incremental"} if is_incremental else {}
        if self.origin_style == "name" and time_style != "age":
            options["lags"] = "years"
        if self.origin_style in ("two years", "fiscal year") and time_style == "valuation date":
            options["origin_start"] = format_month_start(first_start)
        return options


def compute_expected_factor(rows, index, average):
    pairs = [(row[index], row[index + 1]) for row in rows if len(row) > index + 1 and row[index] is not None]
    method, *qualifiers = average.split("-")
    if qualifiers and qualifiers[0].isdecimal():
        pairs = pairs[-int(qualifiers[0]) :]
    ranked = sorted((pair for pair in pairs if pair[0]), key=lambda pair: Fraction(pair[1], pair[0]))
    if "trimmed" in qualifiers and len(ranked) >= 3:
        pairs.remove(ranked.pop())
        pairs.remove(ranked.pop(0))
    if method == "volume":
        return sum(later for _, later in pairs) / sum(earlier for earlier, _ in pairs)
    factors = [later / earlier for earlier, later in ranked]
    return math.prod(factors) ** (1 / len(factors)) if method == "geometric" else sum(factors) / len(factors)


@pytest.mark.parametrize(("origin_style", "time_style"), LAYOUTS)
def test_every_layout_and_average_matches_independent_arithmetic(tmp_path, origin_style, time_style):
    for seed in range(12):
        generator = random.Random(f"{origin_style} {time_style} {seed}")
        is_wide, is_incremental = bool(seed & 1), bool(seed & 2)
        has_gaps = seed >= 8 and not is_incremental and origin_style != "name"
        triangle = RandomTriangle.generate(
            generator, origin_style, has_zeros=seed >= 4, missing_diagonal_count=2 * has_gaps
        )
        path = tmp_path / f"{seed}.csv"
        options = triangle.write_csv(path, generator, time_style, is_wide=is_wide, is_incremental=is_incremental)
        actual = compute_development(read_study(path, options | {"average": "volume"}), AVERAGES)

        age_count = len(triangle.rows[0])
        assert actual.triangle.ages == [triangle.step * (index + 1) for index in range(age_count)], seed
        assert list(actual.triangle.rows.values()) == triangle.rows, seed
        has_uncertain_start = origin_style == "end date" and time_style == "valuation date" and has_gaps
        assert [finding.code for finding in actual.reconciliation.findings] == [
            "assumed-start"
        ] * has_uncertain_start, seed
        for average in AVERAGES:
            expected = [compute_expected_factor(triangle.rows, index, average) for index in range(age_count - 1)]
            assert list(map(float, actual.averages[average])) == pytest.approx(expected, rel=1e-12), (seed, average)


@pytest.mark.parametrize(("origin_style", "time_style"), LAYOUTS)
def test_a_removed_interior_cell_is_rejected(tmp_path, origin_style, time_style):
    generator = random.Random(f"{origin_style} {time_style}")
    for is_wide in (False, True):
        triangle = RandomTriangle.generate(generator, origin_style)
        row = generator.choice(triangle.rows[:-2])
        row[generator.randrange(1, len(row) - 1)] = None
        options = triangle.write_csv(tmp_path / "triangle.csv", generator, time_style, is_wide=is_wide)
        with pytest.raises(FilingError, match="the triangle is incomplete"):
            compute_development(read_study(tmp_path / "triangle.csv", options))


#: chainladder treats 0 as missing, so these triangles have no zeros. It has no geometric mean.
CHAINLADDER_OPTIONS = {
    "volume": {},
    "volume-2": {"n_periods": 2},
    "simple": {"average": "simple"},
    "latest-2": {"average": "simple", "n_periods": 2},
    "simple-trimmed": {"average": "simple", "drop_high": True, "drop_low": True},
    "volume-trimmed": {"drop_high": True, "drop_low": True},
    "latest-4-trimmed": {"average": "simple", "n_periods": 4, "drop_high": True, "drop_low": True},
}


@pytest.mark.parametrize("origin_style", ORIGIN_STYLES)
def test_every_layout_matches_chainladder(tmp_path, origin_style):
    chainladder, pandas = pytest.importorskip("chainladder"), pytest.importorskip("pandas")
    generator = random.Random(origin_style)
    triangle = RandomTriangle.generate(generator, origin_style)
    # Factors do not depend on the calendar, so the reference starts in January 2000.
    offset = 2000 * 12 - ORIGIN_STYLES[origin_style][1]
    frame = pandas.DataFrame(
        {
            "origin": pandas.Timestamp(format_month_start(start + offset)),
            "valuation": pandas.Timestamp(format_month_end(start + offset + (index + 1) * triangle.step)),
            "losses": increment,
        }
        for start, index, _, increment in triangle.iterate_cells()
    )
    with warnings.catch_warnings(action="ignore"):
        reference = chainladder.Triangle(frame, "origin", "valuation", "losses", cumulative=False).incr_to_cum()
        fits = {
            name: chainladder.Development(**options).fit(reference) for name, options in CHAINLADDER_OPTIONS.items()
        }
    expected_ages = list(reference.development)[: len(triangle.rows[0])]

    for time_style in (time_style for style, time_style in LAYOUTS if style == origin_style):
        for is_wide, is_incremental in ((False, False), (False, True), (True, False), (True, True)):
            path = tmp_path / "triangle.csv"
            options = triangle.write_csv(path, generator, time_style, is_wide=is_wide, is_incremental=is_incremental)
            actual = compute_development(read_study(path, options), CHAINLADDER_OPTIONS)
            assert actual.triangle.ages == expected_ages
            for name, fit in fits.items():
                expected = list(fit.ldf_.values.flatten())[: len(expected_ages) - 1]
                assert list(map(float, actual.averages[name])) == pytest.approx(expected, rel=1e-9), name
