"""How many random editions, typeset by ReportLab in random layouts, extract exactly. Tests use other seeds."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from timing import ROOT

sys.path.insert(0, str(ROOT))
import filingkit
from tests.support.generated_editions import PLANS, generate_tables, read_tables
from tests.support.typesetter import generate_random_layout, typeset_edition

SEEDS = range(2000, 2300)


def run_trial(seed):
    """Return whether the tables are exact, and whether there is an error finding."""
    plan = PLANS[seed % len(PLANS)]
    tables, old = generate_tables(plan, seed), generate_tables(plan, -seed)
    with tempfile.TemporaryDirectory() as name:
        pdf = typeset_edition(Path(name, "a.pdf"), plan, tables, generate_random_layout(seed), old=old, seed=seed)
        [directory] = filingkit.extract(pdf, name)
        return read_tables(directory) == tables, any(
            finding.severity == "error" for finding in filingkit.check(directory)
        )


def main():
    with ProcessPoolExecutor() as pool:
        outcomes = dict(zip(SEEDS, pool.map(run_trial, SEEDS), strict=True))
    names = {(True, False): "exact", (True, True): "exact, with a false error", (False, True): "wrong, with an error"}
    for kind, name in (names | {(False, False): "wrong, with no error"}).items():
        seeds = [seed for seed in SEEDS if outcomes[seed] == kind]
        print(f"{name:26} {len(seeds):4}", *(seeds if len(seeds) < 20 else ()))


if __name__ == "__main__":
    main()
