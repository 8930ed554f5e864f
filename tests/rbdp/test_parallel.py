import threading
import time

import pytest

from storagegym.rbdp.parallel import in_threads


def test_results_keep_their_order():
    reports = []
    squares = in_threads(lambda n, _: n * n, range(5), "n", lambda *report: reports.append(report))
    assert squares == [0, 1, 4, 9, 16]
    assert reports[-1] == ("n", 5, 5)


def test_ctrl_c_ends_the_running_work_and_drops_the_rest():
    under_way, finished = threading.Event(), []

    def work(item, watch):
        if item == 0:
            return under_way.wait(30)
        under_way.set()
        for _ in range(3000):
            time.sleep(0.01)
            watch("", 0, 1)
        return finished.append(item)

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_threads(work, range(4), "", interrupt, jobs=2)
    assert finished == []
