"""The grouping of records by key, against plain Python."""

from collections import defaultdict

import numpy as np
import pytest

from claims_ce.validate.groups import Groups, leaders
from claims_ce.validate.ranges import Ranges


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
    assert groups.rank(order).tolist() == [places[key].index(place) + 1 for place, key in enumerate(keys)]
    left = [
        max(each for each in places[key] if values[each] > 0) if values[place] > 0 else place
        for place, key in enumerate(keys)
    ]
    assert groups.without(values <= 0).leader.tolist() == left


def test_records_come_back_whole_however_wide_they_grow(tmp_path):
    rng, ranges = np.random.default_rng(1), Ranges(tmp_path / "records", {"key": "u8", "paid": "i8"}, 300)
    amounts = [[0, 0], [255, 1], [-1, 128], [2**31, 0], [-(10**18), 10**18 - 1], [3, 4]]
    batches = [{"key": rng.integers(2**64, size=2, dtype=np.uint64), "paid": np.array(each)} for each in amounts]
    for batch in batches:
        ranges.add(batch)

    def rows(columns):
        return sorted(row for each in columns for row in zip(each["key"].tolist(), each["paid"].tolist(), strict=True))

    assert rows([*ranges.take(range(7)), *ranges.take(range(7, 300))]) == rows(batches)


def test_chosen_records_come_back_with_the_values_that_were_not_stored(tmp_path):
    """A field is not stored until it has had a second value."""
    rng, ranges = np.random.default_rng(1), Ranges(tmp_path / "records", {"key": "u8", "who": "i4", "day": "i4"}, 9)
    expected = []
    for people, days in (([3], [-7]), ([1, 2, 3], [-7]), ([2, 3], [5, 70_000])):
        batch = {"key": rng.integers(2**64, size=50, dtype=np.uint64)}
        batch |= {"who": rng.choice(people, 50), "day": rng.choice(days, 50)}
        ranges.add(batch)
        expected += [row for row in zip(*batch.values(), strict=True) if row[1] != 2]
    wanted = np.array([False, True, False, True])
    picked = [ranges.pick(numbers, "who", wanted) for numbers in (range(4), range(4, 9))]
    assert sorted(row for each in picked for row in zip(*each.values(), strict=True)) == sorted(expected)
