"""Every public name of every release is still there. Additions pass; removals and changes fail."""

import pytest
from releases import FIXTURES, USES, describe, read_json

SAME_MEANING = {
    "method: keyword-only, 'aim'": "method: keyword-only, None",
    "--method: takes 1, aim": "--method: takes 1, None",
}
"""None means the spec's `stereotax.method`, or else aim. No spec of release 1.1 has that key."""


@pytest.fixture(scope="module")
def now(used):
    return describe({release: used(release) for release in USES})


def held(part):
    """What each release had of one part. The list of release 1.0 has fewer parts."""
    stored = [read_json(path) for path in sorted(FIXTURES.glob("release_*.json"))]
    found = [each[part] for each in stored if part in each]
    assert len(stored) == len(USES) and found[-1]
    return found


def by_name(part):
    return [pair for each in held(part) for pair in each.items()]


def missing(before, after):
    return [each for each in before if each not in after]


@pytest.mark.parametrize(
    "part", ["names", "plan_keys", "flag_words", "status_words", "layouts", "files"]
)
def test_every_name_is_kept(now, part):
    for before in held(part):
        assert missing(before, now[part]) == []


@pytest.mark.parametrize("part", ["fields", "spec_keys", "spec_defaults", "other_keys"])
def test_every_field_and_key_is_kept(now, part):
    for name, before in by_name(part):
        assert missing(before, now[part][name]) == [], name


def test_every_number_that_a_key_took_is_still_taken(now):
    for name, ranges in by_name("spec_ranges"):
        for key, (low, high) in ranges.items():
            least, most = now["spec_ranges"][name][key]
            assert least is None or (low is not None and least <= low), key
            assert most is None or (high is not None and most >= high), key


def test_every_call_of_a_function_means_what_it_did(now):
    for name, before in by_name("functions"):
        before, after = [SAME_MEANING.get(each, each) for each in before], now["functions"][name]
        by_position = [each for each in before if "positional" in each]
        assert after[: len(by_position)] == by_position, name
        assert [each for each in after if each in before] == before, name
        assert [each for each in missing(after, before) if each.endswith("required")] == [], name


def test_every_command_line_means_what_it_did(now):
    for name, before in by_name("commands"):
        after = now["commands"][name]
        assert after["arguments"][: len(before["arguments"])] == before["arguments"], name
        options = [SAME_MEANING.get(each, each) for each in before["options"]]
        assert missing(options, after["options"]) == [], name
        added = after["arguments"][len(before["arguments"]) :]
        added += missing(after["options"], before["options"])
        assert [each for each in added if each.endswith("required")] == [], name


def test_every_table_begins_with_the_columns_that_it_had(now):
    for name, before in by_name("columns"):
        assert now["columns"][name][: len(before)] == before, name
