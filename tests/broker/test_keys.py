"""The `keys` command, and what a running service knows of the keys."""

import csv
from contextlib import closing
from dataclasses import replace

import pytest

from heliowatch.access import Holder, Keyring
from heliowatch.access.keys import ACCESS_SITE, Key, write_keys
from heliowatch.errors import UnavailableError, UserError
from heliowatch.model.plant import Plant
from heliowatch.runtime.broker_address import BrokerAddress
from heliowatch.runtime.clock import wall_clock
from heliowatch.settings import Settings
from heliowatch_cli.keys import export_keys, list_keys, make_keys, revoke_keys
from tests.command.running import PLANT


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    return Settings(plant=tmp_path / "plant.yaml", data=tmp_path, reader_token="a-token-for-a-reader")


def printed(capsys):
    return list(csv.DictReader(capsys.readouterr().out.splitlines()))


def test_a_key_is_shown_once_and_holds_until_it_is_revoked(settings, capsys):
    make_keys(settings, "device", ["roof/inv", "roof/inv"])
    old, new = printed(capsys)
    with closing(settings.open_store()) as store:
        keys = Keyring(settings, settings.load_plant(), store)
        keys.refresh()
        assert keys.holder(old["key"]) == Holder(old["id"], "device", "roof", "inv")
        revoke_keys(settings, [old["id"]])
        assert [keys.refresh(), keys.refresh()] == [True, False]
    secrets = old["key"], new["key"], "hush-hush", "a-token-for-a-reader", new["id"], ""
    roles = [holder and holder.role for holder in map(keys.holder, secrets)]
    assert roles == [None, "device", "device", "reader", None, None]
    capsys.readouterr()
    list_keys(settings)
    listed = printed(capsys)
    assert {row["id"]: bool(row["revoked"]) for row in listed} == {
        "roof.panel": False,
        "reader": False,
        old["id"]: True,
        new["id"]: False,
    }
    assert not any(secret in str(listed) for secret in secrets[:4])


def test_revoking_the_last_token_does_not_open_the_door(store, tmp_path):
    key, secret = Key.make("operator", "", "ana", wall_clock())
    keys = Keyring(Settings(data=tmp_path), Plant(), store)
    seen = []
    for change in ([], [key], [key.model_copy(update={"revoked": wall_clock()})]):
        write_keys(store, change)
        keys.refresh()
        seen.append((keys.has_tokens, keys.holder(secret)))
    assert seen == [(False, None), (True, key.holder), (True, None)]
    assert store.sites() == []


def test_the_last_keys_hold_while_the_store_is_down_also_after_a_restart(settings):
    class Down:
        def documents(self, *_):
            raise UnavailableError("down")

    key, secret = Key.make("device", "roof", "inv", wall_clock())
    assert not Keyring(settings, Plant(), Down()).known
    with closing(settings.open_store()) as store:
        write_keys(store, [key])
        Keyring(settings, Plant(), store).refresh()
    restarted = Keyring(settings, Plant(), Down())
    with pytest.raises(UnavailableError):
        restarted.refresh()
    assert (restarted.known, restarted.holder(secret)) == (True, key.holder)


def test_a_key_of_a_later_release_is_refused(settings):
    key, _ = Key.make("device", "roof", "inv", wall_clock())
    with closing(settings.open_store()) as store:
        store.write_documents([replace(key.document(ACCESS_SITE, "x"), version=2)])
    with pytest.raises(UserError, match="newer Heliowatch"):
        list_keys(settings)


@pytest.mark.parametrize(
    ("role", "name", "said"),
    [
        ("device", "inv", "SITE/DEVICE"),
        ("device", "roof/+", "SITE/DEVICE"),
        ("device", "roof/inv\ntopic #", "SITE/DEVICE"),
        ("gateway", "roof", "no gateway"),
        ("reader", "=SUM(A1)", "person's name"),
    ],
)
def test_a_bad_name_is_refused(settings, role, name, said):
    with pytest.raises(UserError, match=said):
        make_keys(settings, role, [name])


@pytest.mark.parametrize(("given", "said"), [("roof.panel", "Remove it there"), ("hush-hush", "No key has")])
def test_what_cannot_be_revoked_is_explained_without_showing_a_key(settings, given, said):
    with pytest.raises(UserError, match=said) as refusal:
        revoke_keys(settings, [given])
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("url", [None, "mqtt://host", "mqtt://reader:hush@host", "mqtt://a%0Ab:hush@host"])
def test_an_export_needs_the_services_own_login(settings, url):
    with pytest.raises(UserError, match="HELIOWATCH_BROKER_URL"):
        export_keys(Settings(**dict(settings) | {"broker_url": url}), "nats", settings.data, follow=False)


def test_a_url_names_every_node_of_a_cluster():
    address = BrokerAddress.parse("mqtts://me:p%2F,@w@a,[::1]:2,b:3/?secret=0123456789abcdef")
    assert sorted(map(str, address.nodes())) == ["[::1]:2", "a:8883", "b:3"]
    assert (address.password, BrokerAddress.parse(address.url)) == ("p/,@w", address)
    assert "0123" not in f"{address} {address!r}"


@pytest.mark.parametrize("url", ["mqtt://a,", "mqtt://a,b:x", "mqtt://a?secret=hush", "mqtt://a?hush=1"])
def test_a_bad_url_is_refused_and_not_shown(url):
    with pytest.raises(UserError) as refusal:
        BrokerAddress.parse(url)
    assert "hush" not in str(refusal.value)
