"""The rating screens through Flask's test client, with each job run in the test's own process."""

from filingkit.documents.backends.pdf.document import ignore_progress
from filingkit.web.jobs import Job
from filingkit.web.security import AccessControl
from filingkit.web.server import create_app

ORIGIN = "http://127.0.0.1:1"
#: The form of the physical damage example's risk.
RISK = {
    "plan": "car-physical-damage",
    "risk_id": "B",
    "effective": "4/1/2013",
    "risk_class": "all_other",
    "annual_premium": "7,000",
}
for year_number in (1, 2, 3):
    RISK |= {f"{year_number}.year_start": f"10/1/{2008 + year_number}", f"{year_number}.valued": "4/1/2013"}
#: The policy year and indemnity of each of its claims. Its factor is 0.982.
LOSSES = [("09", "200"), ("09", "500"), ("09", "300"), ("10", "750"), ("10", "9,000")]
LOSSES += [("11", "300"), ("11", "500"), ("11", "250")]


class RatingClient:
    def __init__(self, workspace, monkeypatch):
        def run_job(job, task):
            job.outcome, job.state = task(ignore_progress), "done"
            self.job = job

        monkeypatch.setattr(Job, "start", run_job)
        access_control = AccessControl(1)
        self.job, self._client = None, create_app(workspace, access_control).test_client()
        self.get(f"/?key={access_control.key}")

    def get(self, path):
        return self._client.get(path, base_url=ORIGIN)

    def post(self, path, fields):
        return self._client.post(path, data=fields, headers={"Origin": ORIGIN}, base_url=ORIGIN).json
