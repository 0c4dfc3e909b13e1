"""The grouping of records by key, against plain Python."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from claims_ce.validate.groups import Groups, leaders, leaders_and_matches
from claims_ce.validate.lines import joined
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.ranges import Ranges
from claims_ce.validate.runs import Runs


@pytest.mark.parametrize("limit", [5, 2**20, 2**64])
def test_groups_of_equal_keys(limit):
    """Small keys all want the same slot."""
    rng = np.random.default_rng(1)
    keys = rng.choice(rng.integers(limit, size=700, dtype=np.uint64), 2_000)
    values, order, places = rng.integers(-99, 99, 2_000), rng.permutation(2_000), defaultdict(list)
    for place in order:
        places[keys[place]].append(place)
    groups = Groups(leaders(keys))
    assert groups.leader.tolist() == [max(places[key]) for key in keys]
    assert groups.total(values).tolist() == [values[places[key]].sum() for key in keys]
    assert groups.whole(values > 90).tolist() == [values[places[key]].max() > 90 for key in keys]
    assert groups.rank(order).tolist() == [places[key].index(place) + 1 for place, key in enumerate(keys)]
    left = [
        max(each for each in places[key] if values[each] > 0) if values[place] > 0 else place
        for place, key in enumerate(keys)
    ]
    assert groups.without(values <= 0).leader.tolist() == left


def test_records_come_back_whole_however_wide_they_grow(tmp_path):
    rng, ranges = np.random.default_rng(1), Ranges(tmp_path / "records", {"key": "u8", "paid": "i8"}, 512)
    amounts = [[0, 0], [255, 1], [-1, 128], [2**31, 0], [-(10**18), 10**18 - 1], [3, 4]]
    batches = [{"key": rng.integers(2**64, size=2, dtype=np.uint64), "paid": np.array(each)} for each in amounts]
    for batch in batches:
        ranges.add(batch | {"person": np.zeros(2, int)})

    def rows(columns):
        return sorted(row for each in columns for row in zip(each["key"].tolist(), each["paid"].tolist(), strict=True))

    assert rows(each for chunk in ranges.chunks() for each in ranges.take(chunk)) == rows(batches)


def test_chosen_records_come_back_with_the_values_that_were_not_stored(tmp_path):
    """A field is not stored until it has had a second value."""
    rng, ranges = np.random.default_rng(1), Ranges(tmp_path / "records", {"key": "u8", "person": "i4", "day": "i4"}, 16)
    expected = []
    for people, days in (([3], [-7]), ([1, 2, 3], [-7]), ([2, 3], [5, 70_000])):
        batch = {"key": rng.integers(2**64, size=50, dtype=np.uint64)}
        batch |= {"person": rng.choice(people, 50), "day": rng.choice(days, 50)}
        ranges.add(batch)
        expected += [row for row in zip(*batch.values(), strict=True) if row[1] != 2]
    wanted = np.array([False, True, False, True])
    picked = [ranges.pick(numbers, "person", wanted) for numbers in ranges.chunks()]
    assert sorted(row for each in picked for row in zip(*each.values(), strict=True)) == sorted(expected)


@pytest.mark.parametrize("by_person", [True, False])
@pytest.mark.parametrize("together", [1, 90])
def test_a_claim_lies_in_one_range_in_any_order(tmp_path, together, by_person):
    """So does a known person, if it goes by person. Place 0, of the unknown, is always spread."""
    rng, fields = np.random.default_rng(1), {"key": "u8", "person": "i4", "row": "i4"}
    ranges, people = Ranges(tmp_path / "records", fields, 4, by_person), rng.integers(9, size=5_400 // together)
    people = people.repeat(together)
    keys = rng.integers(2**64, size=(9, 30), dtype=np.uint64)[people, rng.integers(30, size=5_400)]
    for rows in np.split(np.arange(5_400), 3):
        ranges.add({"key": keys[rows], "person": people[rows], "row": rows})
    homes, found = defaultdict(set), []
    for number, columns in enumerate(ranges.take(range(4))):
        assert len(columns["row"]) == ranges.rows[number]
        for key, person, row in zip(*(each.tolist() for each in columns.values()), strict=True):
            homes["claim", key].add(number)
            homes["person", person].add(number)
            found.append((row, key, person))
    assert sorted(found) == list(zip(range(5_400), keys.tolist(), people.tolist(), strict=True))
    spread = {name for name, numbers in homes.items() if len(numbers) > 1}
    assert spread == {("person", place) for place in range(1 if by_person else 9)}


@pytest.mark.parametrize("order", ["sorted", "falling", "blocks", "shuffled"])
def test_neighbours_share_a_range_and_every_record_comes_back(tmp_path, order):
    """Long runs are written as they lie, and short ones are sorted first. The fields differ in width."""
    rng, people, size = np.random.default_rng(1), 8_192, 200_000
    ranges = Ranges(tmp_path / "records", {"key": "u8", "person": "i4", "row": "i8", "flag": "i4"}, 32, people=people)
    owners = np.sort(rng.integers(1, people, size))
    blocks = rng.permutation(owners.reshape(-1, 1_000)).ravel()
    owners = {"sorted": owners, "falling": owners[::-1], "blocks": blocks, "shuffled": rng.permutation(owners)}[order]
    given = {"key": rng.integers(2**64, size=size, dtype=np.uint64), "person": owners, "row": np.arange(size)}
    given["flag"] = rng.integers(-1, 2, size)
    for rows in np.split(np.arange(size), [1, 300, 70_001]):
        ranges.add({name: values[rows] for name, values in given.items()})

    def assert_holds(pieces, rows):
        found = joined(pieces)
        assert all(np.array_equal(found[name][found["row"].argsort()], given[name][rows]) for name in given)

    taken = [each for chunk in ranges.chunks() for each in ranges.take(chunk)]
    assert_holds(taken, slice(None))
    wanted = rng.random(people) < 0.2
    assert_holds([ranges.pick(chunk, "person", wanted) for chunk in ranges.chunks()], wanted[owners])
    homes = sorted((person, number) for number, each in enumerate(taken) for person in set(each["person"].tolist()))
    assert [person for person, _ in homes] == sorted(set(owners.tolist()))
    assert sum(before[1] != after[1] for before, after in pairwise(homes)) < people / 8
    assert ranges.rows.max() < 1.2 * size / 32


def test_a_file_of_records_that_was_cut_short_is_refused(tmp_path):
    ranges = Ranges(tmp_path / "records", {"key": "u8", "person": "i4"}, 4)
    ranges.add({"key": np.arange(99, dtype=np.uint64), "person": np.arange(99)})
    ranges.path.write_bytes(ranges.path.read_bytes()[:-1])
    with pytest.raises(OSError, match="cut short"):
        list(ranges.take(range(4)))
    with pytest.raises(OSError, match="cut short"):
        ranges.pick(range(4), "person", np.ones(99, bool))


@pytest.mark.parametrize("limit", [40, 2**20, 2**64])
def test_sought_keys_find_their_leaders(limit):
    rng = np.random.default_rng(1)
    known = np.append(rng.integers(limit, size=900, dtype=np.uint64), np.uint64(0))
    keys, sought = rng.choice(known[:20] if limit == 40 else known[:600], 2_000), rng.choice(known, 3_000)
    last = {key: place for place, key in enumerate(keys.tolist())}
    assert leaders_and_matches(keys, sought)[1].tolist() == [last.get(key, -1) for key in sought.tolist()]
    assert leaders_and_matches(keys[:0], sought)[1].tolist() == [-1] * 3_000


@pytest.mark.parametrize("lowest", [0, 2**64 - 300, 2**63])
def test_a_key_keeps_its_number_as_the_table_grows(lowest):
    """The smallest keys all want the first slot, and the largest the last."""
    rng, numbering, expected = np.random.default_rng(1), Numbering(), {}
    pool = rng.integers(lowest, lowest + 300 if lowest != 2**63 else 2**64, size=300, dtype=np.uint64)
    pool[0] = lowest
    for size in (0, 1, 3, 50, 20, 400, 2_000):
        keys = rng.choice(pool, size)
        assert numbering.find(keys).tolist() == [expected.get(key, 0) for key in keys.tolist()]
        numbers, new = numbering.add(keys)
        assert sorted(keys[new].tolist()) == sorted(set(keys.tolist()) - expected.keys())
        expected |= {key: number for number, key in enumerate(keys[new].tolist(), len(expected) + 1)}
        assert numbers.tolist() == [expected[key] for key in keys.tolist()]
    assert numbering.keys.tolist() == list(expected)


@pytest.mark.parametrize("length", [1, 2, 63, 64, 65, 999])
@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_runs_give_the_values_of_their_rows(length, share):
    rng = np.random.default_rng(1)
    column = rng.integers(99, size=999).repeat(length)[:999]
    runs, rows = Runs.of(column), np.flatnonzero(rng.random(999) < share)
    assert runs.at(rows).tolist() == column[rows].tolist()
    assert runs.spread(runs.values).tolist() == column.tolist()
