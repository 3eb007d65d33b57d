from heliowatch.store.heartbeats import PIPELINE, Heartbeat
from tests.store.records import at


def test_every_page_says_when_the_pipeline_has_stood_still(api, store):
    def pages(through):
        store.write_documents([Heartbeat(stage="ingest", through=through).document(PIPELINE, "ingest")])
        return [api.get(f"http://localhost{path}").text for path in ("/", "/sites/north/logbook", "/data")]

    assert all("Readings are not being stored" in page and "14:00" in page for page in pages(at(0)))
    assert not any('id="standstill"' in page for page in pages(at(179)))
