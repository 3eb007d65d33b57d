from datetime import timedelta

import pytest

from heliowatch.access.keyring import Keyring
from heliowatch.access.keys import digest
from heliowatch.access.logins import COOKIE, LIFETIME, Logins
from heliowatch.runtime.clock import wall_clock
from heliowatch.store.deliveries import ALERTS, DestinationList, DestinationState
from tests.guards.served import PLANT, bearer, readings_path, served
from tests.store.records import NOON

WASH = {"url": "/api/v1/sites/north/events", "json": {"kind": "wash"}}
PAGES = ["/", "/findings/f1", "/data", "/alerts"] + [
    f"/sites/north/{name}" for name in ("soiling", "modules", "logbook")
]


def log_in(server, token, **options):
    reply = server.http.post("/login", data={"token": token}, **options)
    server.http.cookies.clear()
    return reply


def cookie_of(reply):
    return {"Cookie": reply.headers["Set-Cookie"].partition(";")[0]}


def test_a_reader_is_shown_no_control_that_would_be_refused(server):
    server.http.post(**WASH, headers=bearer(server.operator)).raise_for_status()
    state = DestinationState(
        name="mail", type="apprise", waiting=0, problem=None, last_delivered=None, as_of=NOON
    )
    server.store.write_documents([DestinationList(destinations=[state]).document(ALERTS)])
    for path in PAGES:
        assert 'method="post"' in server.http.get(path, headers=bearer(server.operator)).text, path
        reply = server.http.get(path, headers=bearer(server.reader))
        assert reply.is_success
        for control in ('method="post"', 'href="#wash"', "#import", "Take back", "Try it"):
            assert control not in reply.text, path


@pytest.mark.parametrize(("headers", "secure"), [({}, False), ({"X-Forwarded-Proto": "https"}, True)])
def test_the_cookie_is_kept_from_scripts_and_does_not_show_its_token(server, headers, secure):
    cookie = log_in(server, server.operator, headers=headers).headers["Set-Cookie"]
    assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, "Secure" in cookie) == (True, True, secure)
    secret = server.operator.partition("_")[2]
    assert not any(form in cookie for form in (secret, secret.encode().hex(), digest(server.operator)))


def test_a_login_holds_on_another_replica(server, tmp_path, bus):
    token = "of-the-environment-alone"
    with (
        served(tmp_path / "a", bus, server.store, reader_token=token) as first,
        served(tmp_path / "b", bus, server.store, reader_token=token) as second,
    ):
        for secret, status in ((token, 403), (first.make("operator"), 201)):
            cookie = cookie_of(log_in(first, secret))
            assert second.http.get("/api/v1/sites", headers=cookie).is_success
            assert second.http.post(**WASH, headers=cookie).status_code == status


def test_a_copy_of_the_cookie_is_of_no_use_after_logging_out(server):
    ended, other = (cookie_of(log_in(server, server.reader)) for _ in range(2))
    assert server.http.post("/logout", headers=ended).status_code == 303
    assert [server.http.get("/api/v1/sites", headers=one).status_code for one in (ended, other)] == [401, 200]


async def test_a_login_ends_in_time_and_cannot_be_stretched_or_forged(server):
    keys = Keyring(server.settings, PLANT, server.store)
    reader, operator = [await keys.person(token) for token in (server.reader, server.operator)]
    now = wall_clock()
    logins = Logins(server.settings, keys, lambda: now)
    cookie = logins.begin(reader, server.reader)
    id, end, nonce, masked = cookie.split(".")
    assert await logins.token(cookie) == server.reader
    for forged in (
        f"{id}.{int(end) + 1}.{nonce}.{masked}",
        f"{operator.id}.{end}.{nonce}.{masked}",
        logins.begin(operator, digest(server.operator)),
        *("", "...", "a.1.b.c", f"{id}.{'9' * 5000}.{nonce}.{masked}"),
    ):
        assert await logins.token(forged) == ""
    now += LIFETIME + timedelta(seconds=1)
    assert await logins.token(cookie) == ""


@pytest.mark.parametrize(
    "foreign", [{"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
def test_another_sites_page_can_neither_use_the_login_nor_begin_or_end_one(server, foreign):
    cookie = cookie_of(log_in(server, server.operator))
    reading = {"url": readings_path("inv-1"), "json": {"p_ac": 1}}
    assert server.http.post(**WASH, headers=cookie | foreign).status_code == 403
    assert server.http.post(**reading, headers=cookie | foreign).status_code == 401
    assert log_in(server, server.operator, headers=foreign).status_code == 403
    assert server.http.post("/logout", headers=cookie | foreign).status_code == 403
    assert server.http.post(**reading, headers=cookie | {"Origin": server.url}).is_success


@pytest.mark.parametrize(
    "onward", ["https://other.example", "//other.example", "/\\other.example", "/\t/other.example", "/logout"]
)
def test_a_login_leads_only_to_our_own_pages(server, onward):
    reply = server.http.post("/login", data={"token": server.reader, "next": onward})
    assert reply.headers["Location"] == "/"


def test_programs_are_challenged_for_basic_and_browsers_are_not(server):
    def challenge(**headers):
        return server.http.get("/metrics", headers=headers).headers["WWW-Authenticate"].split()[0]

    assert challenge() == challenge(**{"Accept": "text/html", "User-Agent": "Java/21"}) == "Basic"
    assert challenge(**{"Accept": "text/html", "User-Agent": "Mozilla/5.0"}) == "Bearer"
    assert challenge(**{"X-Requested-With": "fetch"}) == challenge(Cookie=f"{COOKIE}=stale") == "Bearer"
