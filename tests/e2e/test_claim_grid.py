"""The claims grid of Rate a risk, in a browser."""

from playwright.sync_api import expect

from tests.support.browser_user import install_specimen
from tests.support.paths import DAMAGE, requires_chromium
from tests.support.rating_client import LOSSES, RISK

pytestmark = requires_chromium


def test_claims_are_pasted_added_and_corrected_in_grid(user):
    def get_cell(name):
        return user.page.locator(f'[name="{name}"]')

    install_specimen(user, DAMAGE)
    user.click_link("Rate a risk")
    user.fill_fields(**{name: text for name, text in RISK.items() if name not in ("plan", "risk_class")})
    rows = [f"10/01/{year}\t{number}\tCollision\t{amount}" for number, (year, amount) in enumerate(LOSSES, 1)]
    user.paste_content(get_cell("1.loss_date"), "\r\n".join(rows[:5]) + "\r\n")
    table = (
        "Coverage\tPaid\tReserve\tDate of Loss\tAdjuster\nColl\t100\t200\t11/1/11\tLee\nColl\t500\t0\t12/1/11\tLee\n"
    )
    user.click_button("Add a claim")
    user.paste_content(get_cell("6.loss_date"), table)
    expect(get_cell("6.indemnity")).to_have_value("300")
    user.expect_text("'Adjuster' is not used")
    user.click_button("Add a claim")
    user.fill_fields(**{"8.loss_date": "10/01/11", "8.coverage": "Collision", "8.indemnity": "2,50"})
    user.click_button("Rate the risk")
    user.expect_text("does not separate thousands", "claim-grid-fault")
    expect(get_cell("8.indemnity")).to_have_attribute("aria-invalid", "true")
    user.fill_fields(**{"8.indemnity": "250"})
    user.click_button("Rate the risk")
    user.expect_text("Factor 0.982: a credit of 1.8%. (SPECIMEN)", "claim-grid-rated")
    user.page.get_by_text("More about each year").click()
    user.paste_content(get_cell("1.carrier"), "Self-insured\tYes\n")
    expect(get_cell("1.signed_statement")).to_have_value("yes")
    user.paste_content(get_cell("2.carrier"), "Someone\tYes\n")
    user.expect_text("'Someone' is not one of its column's choices.")
    user.accepts_dialog = lambda _: False
    user.click_button("Rate the risk")
    assert user.dialog_messages[-1].startswith("Your last paste was not applied: 'Someone'")
    user.expect_text("Nothing was pasted.")
