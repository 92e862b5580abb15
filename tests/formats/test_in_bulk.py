import numpy as np
import pytest

from predictor.formats.common.merge import merge
from predictor.formats.messages import bits
from predictor.navigation import Navigation, table_of
from predictor.navigation import table as tables


@pytest.mark.parametrize("seed", range(3))
def test_merging_in_many_parts_and_shares_changes_nothing(sample, monkeypatch, seed):
    table, random = table_of(sample), np.random.default_rng(seed)
    monkeypatch.setattr(tables, "_SHARE", 20)
    rows = random.permutation(np.tile(np.arange(len(table)), 2))
    parts = [Navigation(table[each]) for each in np.split(rows, [1, 3, 200, 200, 350])]
    assert len(table.shares()) > 5
    assert merge(parts).sets == sample.sets


@pytest.mark.parametrize("order", ["big", "little"])
def test_messages_packed_by_columns_are_those_packed_one_by_one(order):
    layout = [("a", 3), ("split", 9), ("", 5), ("b", 33), ("split", 13), ("c", 1)]
    values = np.random.default_rng(0).integers(-(2**34), 2**34, (50, 3))
    rows = bits.to_byte_rows(layout, dict(zip(("a", "split", "b"), values.T, strict=True)) | {"c": 1}, order)
    for row, (a, split, b) in zip(rows, values.tolist(), strict=True):
        assert row.tobytes() == bits.to_bytes(layout, {"a": a, "split": split, "b": b, "c": 1}, order)
