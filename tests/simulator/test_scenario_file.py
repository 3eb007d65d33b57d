from datetime import date

import pytest

from heliowatch.errors import UserError
from heliowatch_simulator.scenario_file import built_in, load_scenario
from heliowatch_simulator.simulation import simulate


@pytest.mark.parametrize("name", built_in())
def test_each_built_in_scenario_runs(name):
    assert not simulate(load_scenario(name)).readings_of(range(1)).empty


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = built_in()["faults"].replace("climate: dry", "Climate: DRY").replace("\n", "\r\n") + "# año\r\n"
    (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "mine.yaml") == load_scenario("faults")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "made of"),
        ("version: 2\nnovelty: 1", "reads version 1 of scenarios, not 2"),
        ("days: 3\nclimat: dry", 'line 2: unknown key "climat" here. Did you mean "climate"'),
        ("days: 3\nDays: 4", "line 2: .* already given"),
        ("days: 3\ninterval_s: 5", "line 2: interval_s: it must be greater than or equal to 10"),
        ("days: [", "not valid YAML"),
        ("inverters: []", "needs an inverter"),
        ("inverters: {count: 2}", "must be a list"),
        ("inverters: [{id: a}, {id: a}]", "two devices called a"),
        ("inverters: [{strings: 2, unused_inputs: [9]}]", "from 1 to 3"),
        ("weather: {sensors: [sun]}", "sensors: it must be 'poa_global'"),
        ("place: {latitude: 1, longitude: 2, timezone: Mars}", "no time zone"),
        ("faults:\n- {type: blown-fuse}", 'line 2: no such type of fault. Did you mean "blown_fuse"'),
        ("faults:\n- {device: inv-1}", 'needs a "type"'),
        ("faults:\n- type: even_dirt\n  loss: 12", "line 3: loss: it must be less than or equal to 1"),
        ("faults: [{type: blown_fuse, device: inv-9}]", "no device inv-9"),
        ("faults: [{type: blown_fuse, device: inv-1, string: 18}]", "no string on input 18"),
        ("inverters: [{boxes: 2}]\nfaults: [{type: blown_fuse, device: inv-1}]", "such as inv-1-box-1"),
        ("faults: [{type: shorted_modules, device: inv-1, modules: 17.9}]", "one must be left"),
        ("faults: [{type: inverter_stop, device: weather}]", "has no modules"),
        ("faults: [{type: stuck_sensor, field: ghi}]", "weather has no ghi"),
        ("faults: [{type: silence, start: 2023-01-01, end: 2023-01-02}]", "lies outside"),
        ("faults: [{type: silence, start: 2024-04-05, end: 2024-04-03}]", "must end after"),
        ("washes: [{at: 2024-04-05, device: roof}]", "roof is no inverter"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(UserError, match=message):
        simulate(load_scenario(tmp_path / "mine.yaml"))


def test_a_moved_story_keeps_its_local_hours():
    fuse = load_scenario("faults").moved_to(date(2025, 7, 1)).faults[1]
    assert (str(fuse.start), str(fuse.end)) == ("2025-07-19 09:10:00", "2025-07-28 12:00:00")
