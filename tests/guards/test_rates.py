import asyncio
from contextlib import suppress

import pytest

from heliowatch.access import bodies, throttle
from heliowatch.access.replies import RefusalError
from heliowatch.access.throttle import SMALL_BODY_BYTES, LargeBodyQueue, Throttle, address_of
from tests.guards.served import PANEL_KEY, bearer, readings_path, reply_to, served, status_of


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(bodies, "LINGER_SILENCE_S", 0.05)
    monkeypatch.setattr(throttle, "HOLD_S", 0.01)


def test_a_flooding_sender_is_refused_before_its_body_and_the_others_are_not(tmp_path, bus, monkeypatch):
    monkeypatch.setenv("HELIOWATCH_MAX_REQUESTS_PER_S", "0.001")
    monkeypatch.setattr(throttle, "BURST_S", 5000)
    with served(tmp_path, bus) as server:

        def post(device, **options):
            return server.http.post(readings_path(device), json={"p_dc": 1}, **options)

        for device, headers in (("inv-1", {}), ("panel", bearer(PANEL_KEY))):
            replies = [post(device, headers=headers) for _ in range(6)]
            assert [reply.status_code for reply in replies] == [200] * 5 + [429]
            assert 0 < int(replies[-1].headers["Retry-After"]) <= 1000
        with server.connect() as link:
            link.sendall(f"POST /update?key={PANEL_KEY} HTTP/1.1\r\nHost: x\r\n".encode())
            link.sendall(b"Content-Length: 9\r\nExpect: 100-continue\r\n\r\n")
            assert status_of(reply_to(link)) == 429
        assert server.http.post("/update", data={"key": PANEL_KEY, "field1": 1}).status_code == 429
        assert post("inv-2").is_success
        assert 429 in {server.http.get("/api/v1/sites").status_code for _ in range(6)}
        assert server.http.get("/healthz").is_success


def test_a_device_beyond_its_sites_limit_is_told_to_keep_its_readings(tmp_path, bus, monkeypatch):
    monkeypatch.setenv("HELIOWATCH_MAX_DEVICES_PER_SITE", "4")
    with served(tmp_path, bus) as server, server.connect() as link:
        assert server.http.post(readings_path("fourth"), json={"p_ac": 1}).is_success
        link.sendall(f"POST {readings_path('fifth')} HTTP/1.1\r\nHost: localhost\r\n".encode())
        link.sendall(b"Content-Length: 9\r\nExpect: 100-continue\r\n\r\n")
        reply = reply_to(link)
        assert (status_of(reply), b"HELIOWATCH_MAX_DEVICES_PER_SITE" in reply) == (429, True)
        assert "limit of 4 devices" in server.store.rejects()[0].reason
        assert server.http.post(readings_path("fourth"), json={"p_ac": 2}).is_success


def test_a_script_may_send_thousands_at_once_and_then_the_rate():
    now = 0.0
    limit = Throttle(200, lambda: now)

    def taken():
        count = 0
        with suppress(RefusalError):
            while count < 100_000:
                limit.count("script")
                count += 1
        return count

    assert taken() == 12_000
    now += 2
    assert taken() == 400


def test_ever_new_senders_do_not_use_up_the_memory(monkeypatch):
    monkeypatch.setattr(throttle, "REMEMBERED", 10)
    limit = Throttle(1 / 60, lambda: 0)
    for sender in range(11):
        limit.count(sender)
    limit.count(0)
    with pytest.raises(RefusalError):
        limit.count(10)


@pytest.mark.parametrize(
    "ask",
    [
        lambda http, secret, **options: http.get("/api/v1/sites", auth=("", secret), **options),
        lambda http, secret, **options: http.post("/login", data={"token": secret}, **options),
        lambda http, secret, **options: http.get("/channels/1/feeds", params={"key": secret}, **options),
    ],
)
def test_guessing_is_refused_and_locks_nobody_out(server, ask):
    headers = {"X-Forwarded-For": f"guesser-{id(ask)}"}
    guesses = (ask(server.http, f"guess-{n}", headers=headers).status_code for n in range(10_000))
    assert next(n for n, status in enumerate(guesses) if status != 401) >= throttle.FREE_GUESSES
    assert ask(server.http, server.reader, headers=headers).status_code < 400
    server.http.cookies.clear()
    assert ask(server.http, "guess-0", headers=headers).status_code == 401
    assert ask(server.http, "a-slip", headers={"X-Forwarded-For": "192.0.2.9"}).status_code == 401


async def test_a_guesser_learns_nothing_sooner_from_a_right_key_and_cannot_try_many_at_once(monkeypatch):
    limit = Throttle(200, lambda: 0)
    await limit.tried("there", ["in use"], right=True)
    for n in range(throttle.FREE_GUESSES):
        await limit.tried("there", [str(n)], right=False)
    monkeypatch.setattr(throttle, "HOLD_S", 3600)
    tries = [
        asyncio.create_task(limit.tried("there", [f"new {n}"], right=n % 2 == 0))
        for n in range(throttle.MAX_HELD + 1)
    ]
    [refused], held = await asyncio.wait(tries, return_when=asyncio.FIRST_COMPLETED)
    assert (refused, refused.exception().status) == (tries[-1], 429)
    await limit.tried("there", ["in use"], right=True)
    await limit.tried("elsewhere", ["new"], right=True)
    assert all(one.cancel() for one in held)


async def test_guesses_that_are_sent_beside_a_right_key_count_too():
    limit = Throttle(200, lambda: 0)
    for n in range(throttle.FREE_GUESSES + 1):
        await limit.tried("there", [str(n), "its own"], right=1)
    with pytest.raises(RefusalError):
        await limit.tried("there", ["one more"], right=0)


def test_one_request_cannot_try_many_keys(server):
    guesses = [{"key": f"guess-{n}"} for n in range(9)]
    assert server.http.post("/api/v1/ingest", json=[*guesses, {"key": PANEL_KEY}]).status_code == 401


@pytest.mark.parametrize(
    ("peer", "forwarded", "same_as"),
    [
        ("127.0.0.1", b"203.0.113.9, 192.0.2.1", "192.0.2.1"),
        ("192.0.2.1", b"203.0.113.9", "192.0.2.1"),
        ("::ffff:192.0.2.1", b"", "192.0.2.1"),
        ("2001:db8::1", b"", "2001:db8::ffff:2"),
    ],
)
def test_a_client_cannot_choose_the_address_that_it_is_counted_under(peer, forwarded, same_as):
    def address(client, *headers):
        return address_of({"client": (client, 1), "headers": headers})

    assert address(peer, (b"x-forwarded-for", forwarded)) == address(same_as) != address("2001:db8:1::1")


async def test_large_bodies_take_turns_by_sender_and_small_ones_do_not_wait():
    queue, order = LargeBodyQueue(), []

    async def send(sender, size):
        async with queue.take(sender, size):
            order.append(sender)
            await asyncio.sleep(0)

    large = SMALL_BODY_BYTES + 1
    await asyncio.gather(*(send("flood", large) for _ in range(4)), send("backlog", large), send("small", 50))
    assert order == ["small", "flood", "backlog", "flood", "flood", "flood"]
