"""A Ray cluster of several nodes, a separate Prefect server and an S3 server, and their faults."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import s3fs

from mic_flows import markets
from tests import prefect_api
from tests.flows.cluster.processes import Command, alive, sender_of, titled
from tests.s3_server import wait_until
from tests.studies import (
    by_name,
    json_of,
    run,
    run_of,
    write_chunk,
    write_data,
    write_study,
    write_toml,
)

pytestmark = [pytest.mark.cluster, pytest.mark.usefixtures("no_charts")]
CHUNKS = 6


@pytest.fixture
def study(here, bucket, proxy):
    return write_study(here, chunks=CHUNKS, store=bucket)


@pytest.fixture
def start(cluster, bucket):
    def started(study, *flags):
        arguments = ["run", study, "--json", "--out", f"{bucket}/out", *flags]
        return Command(*arguments, environment=cluster)

    return started


def ask(cluster, route, **body):
    return prefect_api.ask(cluster["PREFECT_API_URL"], route, **body)


def undisturbed(study):
    return run(study, "--no-cache")["models"]


def test_two_runs_at_once_spread_over_the_nodes_and_equal_in_process(study, start):
    with start(study) as first, start(study, "--no-cache") as second:
        results = first.result(), second.result()
    assert results[0]["models"] == results[1]["models"] == undisturbed(study)
    assert results[0]["report"] != results[1]["report"]
    assert len(results[1]["run"]["nodes"]) > 1


def test_the_driver_counts_a_few_local_files_and_the_workers_those_in_a_store(
    here, study, start, bucket, cluster
):
    for index in range(CHUNKS):
        write_chunk(here / f"local/part-{index}.parquet", run_of("right", index))
    models = [{"name": "local", "path": "local"}, {"name": "right", "path": f"{bucket}/right"}]
    write_toml(here, models=models)
    with start(study, "--no-cache") as command:
        result = command.result()
    assert result["models"] == undisturbed(study)
    assert by_name(result)["local"] == by_name(result)["right"]
    logs = ask(cluster, "logs/filter", logs={"text": {"query": "[driver]"}})
    assert {log["message"].split(":")[0] for log in logs} == {"[driver] count local"}


def test_a_schedule_fires_twice_and_reads_only_the_new_chunk(study, cluster, bucket, proxy):
    def finished():
        return s3fs.S3FileSystem(use_listings_cache=False).glob(f"{out}/s/runs/*/result.json")

    out = f"{bucket}/out"
    arguments = ["serve", study, "--cron", "* * * * * */10", "--out", out]
    with Command(*arguments, environment=cluster) as serving:
        with proxy.holding("wrong/part-5.parquet") as held:
            serving.until(lambda: held, "first run")
            # After the first run listed the chunks. It turns the wrong model into the better one.
            write_chunk(f"{bucket}/wrong/part-new.parquet", run_of("right", 9, 2_000_000))
        serving.until(finished, "first result")
        proxy.reset()
        serving.until(lambda: len(finished()) > 1, "second result")
        events = {"event": {"name": ["micflow.study.set-changed"]}}
        (event,) = serving.until(
            lambda: ask(cluster, "events/filter", filter=events)["events"], "event"
        )
        completed = {
            "state": {"type": {"any_": ["COMPLETED"]}},
            "deployment_id": {"is_null_": False},
        }
        serving.until(
            lambda: len(ask(cluster, "flow_runs/filter", flow_runs=completed)) > 1, "second end"
        )
        serving.process.send_signal(signal.SIGINT)
        serving.wait()
        assert not serving.left_behind()
    assert proxy.read() == {"wrong/part-new.parquet"}
    assert event["payload"]["entered"] == ["wrong"]
    first, second, *_ = ask(cluster, "flow_runs/filter", flow_runs=completed, sort="START_TIME_ASC")
    assert datetime.fromisoformat(first["end_time"]) < datetime.fromisoformat(second["start_time"])
    latest = json_of("history", study, "--out", out)["runs"][1]["models"]
    assert [model["mic"] for model in latest] == [model["mic"] for model in undisturbed(study)]


def test_the_manuals_own_flow_simulates_and_then_uses_the_tasks(here, cluster):
    page = (Path(__file__).parents[3] / "docs/python.md").read_text()
    (here / "own_flow.py").write_text(re.search(r'own_flow.py"\n(.*?)```', page, re.DOTALL)[1])
    write_data(here, markets.garch(seed=0, length=2000))
    models = [{"name": name, "path": f"{name}-*.parquet"} for name in ("garch", "normal")]
    study = write_toml(here, grid=None, models=models)
    done = subprocess.run(
        [sys.executable, "own_flow.py"], env=os.environ | cluster, capture_output=True, text=True
    )
    assert done.stdout.endswith("Only garch remains.\n"), done.stderr
    (stored,) = here.glob("micflow-results/s/runs/*/result.json")
    assert json.loads(stored.read_text())["models"] == undisturbed(study)


def test_a_family_is_simulated_across_the_nodes_and_equals_in_process(here, start):
    write_data(here, markets.normal(seed=0, length=200))
    family = {"name": "n", "simulator": "mic_flows.markets:normal", "runs": 128, "length": 200}
    family["log_ranges"] = {"sigma": [0.003, 0.03]}
    study = write_toml(here, grid=None, mic={"lags": 1, "checks": False}, models=[family])
    with start(study) as command:
        (expected,), result = undisturbed(study), command.result()
    (found,) = result["models"]
    assert found["calibration"].pop("samples") != expected["calibration"].pop("samples")
    assert found == expected
    assert len(result["run"]["nodes"]) > 1


def test_the_manuals_compiled_model_is_calibrated_across_the_nodes(here, start):
    page = (Path(__file__).parents[3] / "docs/programs.md").read_text()
    source, build, study, last = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    (here / "ricker.c").write_text(source)
    (here / "study.toml").write_text(study)
    subprocess.run(["sh", "-ec", build], check=True)
    assert last == "micflow run study.toml\n"
    with start(here / "study.toml") as command:
        result = command.result()
    found = result["models"][0]["calibration"]
    assert (found["simulations"], found["failed"]) == (256, 0)
    # About three standard errors of the exact estimates, from 300 observations.
    assert found["parameters"]["growth"]["median"] == pytest.approx(1.5, abs=0.15)
    assert found["parameters"]["shock"]["median"] == pytest.approx(0.1, abs=0.015)
    assert len(result["run"]["nodes"]) > 1


def test_a_transient_study_with_noise_equals_in_process(here, start):
    write_data(here, np.random.default_rng(0).poisson(1.3 ** np.arange(20)))
    for rate in (1.3, 1.32):
        np.save(here / f"{rate}.npy", rate ** np.arange(20))
    models = [{"name": str(r), "path": f"{r}.npy", "noise": "poisson"} for r in (1.3, 1.32)]
    study = write_toml(here, grid=None, mic={"transient": True, "checks": False}, models=models)
    with start(study) as command:
        expected, result = undisturbed(study), command.result()
    assert result["models"] == expected
    assert [model["in_mcs"] for model in expected] == [True, False]


def test_a_store_that_answers_503_and_drops_connections_for_a_while(study, start, proxy):
    began, faults = {}, Counter()

    def spoil(request):
        for ending, fault in (("right/part-1.parquet", "503"), ("wrong/part-4.parquet", "drop")):
            # Longer than the client's own retries last.
            matches = request.path.endswith(ending) and request.command == "GET"
            if matches and time.monotonic() - began.setdefault(fault, time.monotonic()) < 12:
                faults[fault] += 1
                return fault
        if request.path.endswith("result.json") and not faults["write"]:
            faults["write"] += 1
            return "503"

    proxy.fault = spoil
    with start(study) as command:
        assert command.result()["models"] == undisturbed(study)
    assert set(faults) == {"503", "drop", "write"}


def test_a_bad_chunk_is_named_and_not_retried(study, start, bucket, proxy):
    s3fs.S3FileSystem().pipe(f"{bucket}/wrong/part-3.parquet", b"PAR1 and no more")
    with start(study) as command:
        assert command.wait() == 2
        assert "wrong/part-3.parquet" in command.stderr
        assert "Traceback" not in command.stderr
    downloads = [path for method, path in proxy.seen if method == "GET"]
    assert sum(path.endswith("wrong/part-3.parquet") for path in downloads) == 1
    assert not s3fs.S3FileSystem().glob(f"{bucket}/**/result.json")


def test_a_killed_driver_stops_its_work_and_the_next_run_resumes(study, start, proxy):
    with start(study) as command, proxy.holding("wrong/part-5.parquet") as held:
        worker = sender_of(command.until(lambda: held, "download")[0])
        command.until(lambda: len(proxy.read()) == 2 * CHUNKS, "other downloads")
        command.process.kill()
        wait_until(lambda: not alive(worker) and not titled("ray::TrainerActor"))
    with start(study) as command:
        result = command.result()
    assert result["models"] == undisturbed(study)
    assert 1 <= sum(result["run"]["chunks_read"].values()) <= 3


def grown(study, bucket, *models):
    """Run the study once, and then give each of the models a new chunk."""
    json_of("run", study, "--in-process", "--out", f"{bucket}/out")
    for model in models:
        write_chunk(f"{bucket}/{model}/part-new.parquet", run_of(model, 9, 30_000))


def test_two_runs_that_add_to_one_total_at_once(study, start, bucket, proxy):
    grown(study, bucket, "right")
    with proxy.holding("right/part-new.parquet") as held:
        slow = start(study)
        # It has seen which total is the latest, and waits while another run replaces that.
        slow.until(lambda: held, "download")
        expected = json_of("run", study, "--in-process", "--out", f"{bucket}/out")["models"]
    with slow:
        assert slow.result()["models"] == expected == undisturbed(study)
    assert json_of("run", study, "--in-process", "--out", f"{bucket}/out")["models"] == expected


def test_a_total_that_is_lost_with_its_node_is_made_again_the_same(here, start, bucket, proxy):
    study = write_study(here, CHUNKS, 30_000, bucket)
    grown(study, bucket, "right", "wrong")
    writers = []

    def note_the_writer(request):
        if request.command == "PUT" and "total" in request.path:
            writers.append(sender_of(request))

    with proxy.holding("wrong/part-new.parquet") as held:
        hold = proxy.fault
        proxy.fault = lambda request: note_the_writer(request) or hold(request)
        command = start(study)
        command.until(lambda: held and "done: count right" in command.stderr, "total")
        proxy.seen.clear()
        raylet = writers[0].parent()
        for process in [raylet, *raylet.children()]:
            process.kill()
    with command:
        assert command.result()["models"] == undisturbed(study)
    totals = [path for method, path in proxy.seen if method == "PUT" and "total" in path]
    assert len({path.split("/")[-2] for path in totals}) == 2, "the lost total was not rebuilt"
    from_the_cache = json_of("run", study, "--in-process", "--out", f"{bucket}/out")
    assert from_the_cache["models"] == undisturbed(study)


def test_a_worker_an_actor_and_a_node_are_killed(here, start, bucket, proxy):
    """Last of all, with the test before, since a node stays dead."""
    study = write_study(here, CHUNKS, 30_000, bucket, mic={"lags": 2, "estimator": "sharp"})
    killed = []

    def kill_the_reader(request):
        for ending, victim in (
            ("right/part-1.parquet", "worker"),
            ("wrong/part-5.parquet", "node"),
        ):
            if request.command == "GET" and request.path.endswith(ending) and victim not in killed:
                killed.append(victim)
                worker = sender_of(request)
                raylet = worker.parent()
                for process in [worker] if victim == "worker" else [raylet, *raylet.children()]:
                    process.kill()

    proxy.fault = kill_the_reader
    with start(study) as command:
        command.until(lambda: titled("ray::TrainerActor.train"), "training")[0].kill()
        assert command.result()["models"] == undisturbed(study)
    assert sorted(killed) == ["node", "worker"]
