import os
import signal
import subprocess
import sys

import pytest

from mimpc import InputError
from mimpc._parallel import Pool


@pytest.fixture(params=["here", "processes", "cluster"])
def where(request):
    if request.param == "cluster":
        return {"scheduler": request.getfixturevalue("dask_scheduler")}
    return {"workers": 2} if request.param == "processes" else {}


def test_results_keep_their_order_and_workers_their_context(where):
    def job(seen, item):
        seen.append(item)
        return item**2, os.getpid(), len(seen)

    with Pool([], **where) as pool:
        results = pool.map(job, range(6)) + pool.map(job, range(6, 12))
        assert pool.map(job, []) == []
    squares, processes, counts = zip(*results, strict=True)
    assert squares == tuple(k**2 for k in range(12))
    assert (os.getpid() in processes) == (not where)
    assert counts.count(1) == len(set(processes))


def test_a_job_s_error_reaches_the_caller(where):
    with Pool(1, **where) as pool, pytest.raises(ZeroDivisionError):
        pool.map(lambda top, item: top / item, [1, 0, 2])


def test_a_stream_can_be_left_early(where):
    with Pool(10, **where) as pool:
        stream = pool.stream(lambda base, item: base + item, range(8))
        index, result = next(stream)
        stream.close()
    assert result == 10 + index


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "scheduler": "x"}, "not both"),
        ({"scheduler": " "}, "empty"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message), Pool(None, **options):
        pass


def test_workers_and_their_parent_still_heed_ctrl_c():
    def heeds(*_):
        return signal.getsignal(signal.SIGINT) is signal.default_int_handler

    before = heeds()
    with Pool(None, 2) as pool:
        assert pool.map(heeds, range(2)) == [True, True]
    assert heeds() == before


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_workers_end_with_a_killed_parent():
    script = (
        "import os, signal; from mimpc._parallel import Pool\n"
        "with Pool(0, 2) as pool: pool.map(lambda *_: 0, range(2)); os.kill(os.getpid(), signal.SIGKILL)"
    )
    # The pipe closes only once every process that holds it has ended.
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120, check=False)
    assert ended.returncode == -signal.SIGKILL
