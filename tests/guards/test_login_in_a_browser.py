from playwright.sync_api import expect

from tests.waiting import wait_until


def test_a_person_logs_in_works_and_logs_out_in_a_browser(server, page):
    page.goto(f"{server.url}/sites/north/logbook?first=2024-06-01")
    expect(page).to_have_title("Log in · Heliowatch")
    assert "North" not in page.content()
    page.get_by_label("Your token").fill("not-the-token")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("not a token")
    page.get_by_label("Your token").fill(server.operator)
    page.keyboard.press("Enter")

    expect(page).to_have_url(f"{server.url}/sites/north/logbook?first=2024-06-01")
    page.wait_for_load_state()
    assert page.evaluate("document.cookie") == ""
    page.get_by_role("button", name="Log it").click()
    expect(page.locator("#events")).to_contain_text("Wash")

    page.get_by_role("button", name="Log out").click()
    expect(page.get_by_label("Your token")).to_be_visible()
    assert page.context.cookies() == []


def test_an_open_page_asks_for_a_login_once_its_token_is_revoked(server, page):
    token = server.make("reader")
    page.goto(server.url)
    page.get_by_label("Your token").fill(token)
    page.keyboard.press("Enter")
    expect(page.get_by_role("navigation")).to_contain_text("Read only · ana")
    page.wait_for_load_state()
    server.revoke(token)
    wait_until(lambda: server.http.get("/api/v1/sites", auth=("", token)).is_error, "the revocation")
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.get_by_label("Your token")).to_be_visible()
