"""Random valid editions, with bands on a credibility curve and factors as smooth as the published ones."""

import csv
import math
import random
from fractions import Fraction

from tests.support.oracle import BANDS

PLANS = tuple(BANDS)
_CLASSES = {
    "car-liability": ("taxi", "zone_rated", "all_other"),
    "car-physical-damage": ("zone_rated", "all_other"),
    "nc-liability": ("publics_zone_rated", "all_other"),
}


def generate_tables(plan, seed):
    """Return tables by name, each as a list of rows of text."""
    rng = random.Random(f"{plan} {seed}")
    bands = _generate_bands(plan, rng)
    if plan == "nc-liability":
        return {"table_a": _generate_ldfs(("bi", "pd"), 51, rng), "table_b": bands}
    is_pd = plan == "car-physical-damage"
    trends = {name: rng.uniform(0.015, 0.05) for name in (("factor",) if is_pd else ("taxi", "all_other"))}
    detrend = [{"year": str(y), **{n: f"{(1 + t) ** -(y + 1):.3f}" for n, t in trends.items()}} for y in (1, 2, 3)]
    ldfs = _generate_ldfs(("ldf",), 15, rng) if is_pd else _generate_ldfs(("taxi", "all_other"), 51, rng)
    return {"table_a": detrend, "table_b": ldfs, "table_c": bands}


def _generate_ldfs(names, last, rng):
    shapes = {name: (rng.uniform(0.5, 0.75), rng.uniform(3, 9)) for name in names}
    return [
        {"maturity_months": str(m), **{n: f"{top * math.exp((6 - m) / life):.3f}" for n, (top, life) in shapes.items()}}
        for m in range(6, last + 1, 3)
    ]


def _generate_bands(plan, rng):
    first, last = {"car-liability": (3, 100), "car-physical-damage": (10, 90), "nc-liability": (1, 100)}[plan]
    k = rng.randint(50_000, 250_000)
    i, j = (k // 11, Fraction(11, 10)) if plan == "car-physical-damage" else (0, 1)
    cut = rng.choice((math.floor, round))
    ends = [cut((Fraction(2 * z + 1, 200) * k - i) / (1 - Fraction(2 * z + 1, 200) * j)) for z in range(first, last)]
    starts = [max(ends[0] // 3, 1), *(end + 1 for end in ends)]
    level, steep, bend, slope = rng.uniform(0.5, 0.7), rng.uniform(0.1, 0.45), rng.uniform(0.8, 9), rng.uniform(0, 0.15)
    shares = {name: rng.uniform(0.93, 1.07) for name in _CLASSES[plan]}
    again, size = rng.choice((1, rng.uniform(0.9, 1.1))), rng.uniform(0.08, 0.2)
    rows = []
    for index, z in enumerate(range(first, last + 1)):
        shape = level * (1 - steep * bend / (index + bend)) + slope * index / 100
        row = {"premium_from": str(starts[index]), "premium_to": str(ends[index]) if index < len(ends) else ""}
        row["credibility"] = f"{z / 100:.2f}"
        # `again` rounds a second time, as scaling last year's table does.
        row |= {f"aelr_{name}": f"{round(shape * share, 3) * again:.3f}" for name, share in shares.items()}
        msl = size * k * shape / (1.005 - z / 100)
        if plan == "nc-liability":
            row |= {f"msl_{name}": str(round(msl * share / 50) * 50) for name, share in shares.items()}
        else:
            row["msl"] = str(1500 + 250 * index if plan == "car-physical-damage" else round(msl))
        rows.append(row)
    return rows


def write_tables(directory, tables):
    directory.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (directory / f"{name}.csv").open("w", newline="") as stream:
            writer = csv.DictWriter(stream, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    return directory


def read_tables(directory):
    return {
        path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in sorted(directory.glob("table_*.csv"))
    }
