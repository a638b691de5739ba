from collections import Counter

import fuzz
import pytest


@pytest.mark.parametrize("name", ["csv", "jsonl", "yaml", "cdr"])
def test_damaged_input_is_read_or_refused(name, tmp_path):
    target = fuzz.targets()[name]
    outcomes = Counter(fuzz.run(name, target, number, tmp_path) for number in range(200))
    assert set(outcomes) == {"read", "refused"}
