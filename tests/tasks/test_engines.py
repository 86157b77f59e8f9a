"""How the engines share out CPUs and reading. tests/flows/cluster runs studies on them."""

import math
import threading
import time

import pytest

from mic_tasks._engines import base
from mic_tasks._engines.ray_engine import RayEngine


def test_the_driver_reads_no_more_than_64_mb_of_a_study():
    engine, megabytes = RayEngine(), [math.inf, 65, 40, 40, 24, 1]
    by_the_driver = [engine.for_reading(size * 2**20) is not engine for size in megabytes]
    assert by_the_driver == [False, False, True, False, True, False]


@pytest.mark.parametrize("cores", [1, 2, 6, 64])
@pytest.mark.parametrize("models", [1, 2, 5, 300])
@pytest.mark.parametrize("large", [False, True])
def test_models_in_one_process_ask_for_no_more_threads_than_cores(
    cores, models, large, monkeypatch
):
    engine, side_by_side = base.Engine(), []
    monkeypatch.setattr(base, "available_cores", lambda: cores)
    monkeypatch.setattr(engine, "_side_by_side", lambda _, at_once: side_by_side.append(at_once))
    threads = engine.threads_each(models, large)
    engine.each("train", {}, threads)
    assert 1 <= min(side_by_side[0], models) * threads <= cores
    if large or models == 1:
        assert threads == min(cores, base._MOST_THREADS_A_MODEL)


def test_tiny_models_share_one_thread_and_keep_their_order(monkeypatch):
    monkeypatch.setattr(base, "available_cores", lambda: 4)

    def activity(name):
        return lambda follow: (time.sleep(0.01), name, threading.get_ident())[1:]

    done = base.Engine().each("train", {name: activity(name) for name in "abcd"}, tiny=True)
    names, threads = zip(*done, strict=True)
    assert names == tuple("abcd") and len(set(threads)) == 1
