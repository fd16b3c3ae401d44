"""Work that is counted across nested blocks."""

import pytest

from exactpole import runtime


def spending(shared, item):
    runtime.spend(item)


def test_a_cap_counts_all_the_work_within_it_once():
    with runtime.capped(100) as cap:
        runtime.spend(1)
        with runtime.metered() as meter:
            runtime.spend(2)
            runtime.map_metered(spending, None, [4, 8])
        assert (cap.spent, meter.spent, runtime.worker_count()) == (15, 14, 1)
        with pytest.raises(runtime.Exhausted), runtime.metered():
            runtime.spend(86)
