import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros.numerics.sorting import argsort


@given(st.lists(st.integers(-5, 5), max_size=70))
def test_the_order_is_numpys_stable_one(keys):
    keys = np.array(keys, np.int64)
    assert argsort(keys).tolist() == np.argsort(keys, kind="stable").tolist()
