"""Scenario files: their two formats, percents, and slips."""

import pytest

from multistage import InputError
from multistage.core.errors import MultistageWarning
from multistage.scenarios.files import read_scenario

KEYS = {"tariffs": "rate", "export_taxes": "rate", "trade_costs": "scale", "technology": "scale"}


def entry(kind, value):
    return read_scenario({kind: {KEYS[kind]: value}})


@pytest.mark.parametrize(
    ("kind", "given", "value"),
    [
        ("tariffs", "25%", 0.25),
        ("tariffs", " 2,5 % ", 0.025),
        ("tariffs", "0.25", 0.25),
        ("tariffs", 1.45, 1.45),
        ("tariffs", 1, 1),
        ("tariffs", 0, 0),
        ("tariffs", "2500%", 25),
        ("export_taxes", "-10%", -0.1),
        ("trade_costs", 0.7, 0.7),
        ("trade_costs", 0.5, 0.5),
        ("trade_costs", 100, 100),
        ("trade_costs", 1000, 1000),
        ("trade_costs", "+10%", 1.1),
        ("trade_costs", "−90%", 0.1),
        ("technology", 2, 2),
    ],
)
def test_ordinary_values_pass_without_a_word(kind, given, value, recwarn):
    scenario = entry(kind, given)
    assert scenario.changes[0].value == pytest.approx(value, rel=1e-14)
    assert not scenario.warnings and not recwarn


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("tariffs", 25, r"2,500%\. For 25%, write rate = 0.25 "),
        ("tariffs", 2.5, "write rate = 0.025 "),
        ("tariffs", -0.05, "the new tariff, not a change"),
        ("export_taxes", 10, "write rate = 0.1 "),
        ("trade_costs", 0.1, r"by 90%\. For 10% more, write scale = 1.1; for 10% less, 0.9\."),
        ("trade_costs", 10, r"write scale = 1.1\."),
        ("trade_costs", 90, r"of today's level, 0.9\."),
        ("technology", 0.05, "write scale = 1.05;"),
        ("technology", 1000, "multiplies productivity by 1000"),
    ],
)
def test_a_slip_is_read_as_written_and_warned_of_with_its_likely_meaning(kind, given, words):
    with pytest.warns(MultistageWarning, match=words) as issued:
        scenario = entry(kind, given)
    assert scenario.changes[0].value == given
    assert list(scenario.warnings) == [str(warning.message) for warning in issued]
    assert issued[0].filename == __file__


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("tariffs", -10, "A subsidy of 10% is -0.1"),
        ("tariffs", "1,000%", "needs a number"),
        ("tariffs", True, "needs a number"),
        ("tariffs", float("nan"), "needs a number"),
        ("trade_costs", "10%", r'Write "\+10%" for 1.1 times'),
        ("trade_costs", -0.1, "above 0.* scale = 0.9"),
    ],
)
def test_values_without_a_meaning_are_refused(kind, given, words):
    with pytest.raises(InputError, match=words):
        entry(kind, given)


def test_json_reads_as_toml_does(tmp_path):
    (tmp_path / "war.json").write_text('{"tariffs": [{"exporter": "USA", "importer": "DEU", "rate": 0.25}]}')
    (tmp_path / "war.toml").write_text('[[tariffs]]\nexporter = "USA"\nimporter = "DEU"\nrate = "25%"')
    for name in "war.json", "war.toml":
        scenario = read_scenario(tmp_path / name)
        assert [scenario.name, *map(str, scenario.changes)] == [
            "war",
            "tariff of 25% from USA to DEU (all sectors)",
        ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"tariffs": {"rate": 0.1}, "tariffs": {"rate": 0.2}}', "'tariffs' twice"),
        ('{"tariffs": {"rate": 0.1},}', "not valid JSON"),
        ('// war\n{"tariffs": {"rate": 0.1}}', "not valid JSON.* no comment"),
        ('[{"rate": 0.1}]', "must be a table of keys"),
        ('{"tariffs": {"rate": 0.1, "exporter": null}}', "null"),
        ("[[tariffs]]\nrate = 25%", "percents in quotes"),
    ],
)
def test_broken_files_name_the_cause(tmp_path, text, words):
    (tmp_path / "scenario").write_text(text)
    with pytest.raises(InputError, match=words):
        read_scenario(tmp_path / "scenario")
