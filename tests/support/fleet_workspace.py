"""A workspace with a small plan whose factor can be calculated by hand, and helpers for its tests."""

import re
import shlex

import filingkit
from tests.support.paths import REPOSITORY_ROOT

ERRATUM_ARGUMENTS = shlex.split("--table table_c --row 70 --column msl --value 103,318 --reason Erratum --by QA")
FLEET_EDITION, FLEET_PLAN = "erewhon-fleet/2031-01-01", "erewhon-fleet"
#: The risk's premium is 95,000, and its losses 41,000 + 95,000 x AELR x 0.050.
#: As printed, with an AELR of 0.660: ALR 0.465, and 1 + (0.465 - 0.660) / 0.660 x 0.40 = 0.882.
SOURCE_FACTOR = "0.882"
#: With an AELR of 0.670: ALR 0.465, and 1 + (0.465 - 0.670) / 0.670 x 0.40 = 0.878.
CORRECTED_FACTOR = "0.878"
#: With an AELR of 0.650: ALR 0.464, and 1 + (0.464 - 0.650) / 0.650 x 0.40 = 0.886.
REISSUED_FACTOR = "0.886"
CORRECTION_ARGUMENTS = shlex.split("--table z --row 2 --column aelr_heavy --value 0.670 --reason Erratum --by QA")
EXAMPLES_DIRECTORY = REPOSITORY_ROOT / "docs" / "examples"
SOURCE_TEXT = (EXAMPLES_DIRECTORY / "erewhon.txt").read_text("utf-8")
REISSUED_TEXT = SOURCE_TEXT.replace("0.660", "0.650")


def create_fleet_workspace(root):
    """Write the manual's example plan, its filing as text, and a risk under `root`."""
    names = f"plans/{FLEET_PLAN}.toml", f"templates/rules/{FLEET_PLAN}.md", "fleet.toml"
    files = {name: (EXAMPLES_DIRECTORY / name).read_text("utf-8") for name in names}
    for name, text in (files | {"source_pdfs/plan.txt": SOURCE_TEXT}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(text.encode())


def compute_fleet_factor(root, effective="2031-07-01", **options):
    """Return the risk's factor on the edition in force on `effective`, with its experience year shifted to match."""
    year = int(effective[:4])
    claims = [{"coverage": "bi", "indemnity": 70000, "alae": 1000}]
    years = [{"start": f"{year - 2}{effective[4:]}", "valued": effective, "claims": claims}]
    risk = {"risk_id": "E", "effective": effective, "risk_class": "heavy", "annual_premium": 100000, "years": years}
    return str(filingkit.rate(risk, plan=FLEET_PLAN, workspace=root, **options).factor)


def get_unresolved_codes(edition_directory):
    return [finding.code for finding in filingkit.check(edition_directory) if finding.severity != "note"]


def parse_suggested_command(text, command):
    """Return the arguments of the last `command` that the message `text` suggests."""
    return shlex.split(re.findall(rf"filingkit ({command} [^`\n]*)$", text, re.M)[-1].replace("\\", "/"))
