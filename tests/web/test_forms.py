from datetime import UTC, datetime

from playwright.sync_api import expect

from heliowatch.store.deliveries import ALERTS, DestinationList, DestinationState
from tests.api.test_files import AMBIGUOUS
from tests.store.records import at, reading
from tests.web.browsing import MARKUP, drawn, lines


def test_a_wash_is_logged_in_site_time_and_a_mistake_is_explained(page, server, store):
    page.goto(f"{server.url}/sites/north/logbook")
    page.fill("#work [name=at]", "2030-01-01T07:00")
    page.fill("#work [name=note]", MARKUP)
    page.fill("#work [name=cost]", "120.5")
    page.click("text=Log it")
    expect(page.locator("#work output")).to_contain_text("is still to come")
    page.fill("#work [name=at]", "2024-05-30T07:00")
    page.click("text=Log it")
    expect(page.locator("#events")).to_contain_text(MARKUP)
    (wash,) = store.events()
    assert (wash.kind, wash.at, wash.cost) == ("wash", datetime(2024, 5, 30, 5, tzinfo=UTC), 120.5)
    assert page.input_value("#work [name=note]") == ""


def test_a_file_is_uploaded_once_its_doubt_is_settled_and_comes_back_as_a_download(page, server, store):
    page.goto(f"{server.url}/data")
    page.set_input_files(
        "[name=file]", {"name": "roof.csv", "mimeType": "text/csv", "buffer": AMBIGUOUS.encode()}
    )
    page.select_option("#import [name=site]", "north")
    output = page.locator("#import output")
    page.click("text=Check how it reads")
    expect(output).to_contain_text("can be read in more than one way")
    page.select_option("[name=date_order]", "mdy")
    page.click("text=Check how it reads")
    expect(output).to_contain_text("3 readings, 2024-01-02 12:00")
    assert store.sites() == []
    page.click("#propose")
    page.fill("[name=mapping]", page.input_value("[name=mapping]").replace("p_ac", "p_dc"))
    page.get_by_role("button", name="Import").click()
    expect(output).to_contain_text("Stored 3 readings")
    with page.expect_download() as download:
        page.click("#export [value=csv]")
    assert download.value.suggested_filename == "north-readings.csv"
    assert download.value.path().read_text().splitlines()[:2] == [
        "ts,site,device,p_dc",
        "2024-01-02T12:00:00+01:00,north,roof,1500.0",
    ]


def test_a_curve_is_uploaded_and_drawn(page, server, store):
    store.write_readings([reading(170, "panel", temp_module_1=40, temp_module_2=61.5)])
    points = "V,I\n" + "".join(f"{v},{9 * (1 - 2.718 ** ((v - 40) / 2.5)):.3f}\n" for v in range(41))
    page.goto(f"{server.url}/sites/north/modules")
    page.set_input_files("[name=file]", {"name": "iv.csv", "mimeType": "text/csv", "buffer": points.encode()})
    page.select_option("#curve [name=device]", "panel")
    page.get_by_role("button", name="Upload").click()
    expect(page.locator(".facts")).to_contain_text("40")
    assert drawn(page) == ["I-V curve", "Temperatures of panel"]
    assert "61.5 °C" in page.locator(".plot").last.text_content()


def test_a_test_message_is_sent_and_listed(page, server, store):
    state = {
        "name": "on-call",
        "type": "webhook",
        "waiting": 2,
        "problem": "Refused.",
        "last_delivered": None,
    }
    store.write_documents(
        [DestinationList(destinations=[DestinationState(**state, as_of=at(180))]).document(ALERTS)]
    )
    page.goto(f"{server.url}/alerts")
    assert "on-call webhook Failing Refused. Never 2" in lines(page.locator("#destinations"))[0]
    page.click("text=Send a test")
    expect(page.locator("#deliveries")).to_contain_text("Test message from Heliowatch")
    page.set_viewport_size({"width": 340, "height": 700})
    hidden = page.locator(".table").evaluate_all("all => all.map(one => one.scrollWidth - one.clientWidth)")
    assert hidden == [0, 0]


def test_the_apis_manual_needs_no_internet(page, server):
    page.goto(f"{server.url}/docs")
    page.click("[data-path='/api/v1/sites']")
    page.click("text=Try it out")
    page.click("text=Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("North field")
