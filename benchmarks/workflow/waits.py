"""The waits of the studies that people run most: with sharp, with checks, and from cold."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.workflow.measuring import (
    MICFLOW,
    empty_flow,
    measure,
    run,
    write_chunks,
    write_study,
)

Rows = Iterator[tuple[str, str]]
VARIABLES, STEPS = 7, 200


def _economy(persistence: float, runs: int, seed: int) -> np.ndarray:
    """A VAR(1) with correlated shocks, (runs, steps, variables)."""
    rng = np.random.default_rng(seed)
    links = persistence * np.eye(VARIABLES) + 0.15 * np.eye(VARIABLES, k=1)
    values = rng.standard_normal((runs, STEPS + 50, VARIABLES))
    values += 0.5 * rng.standard_normal((runs, STEPS + 50, 1))
    for step in range(1, STEPS + 50):
        values[:, step] += values[:, step - 1] @ links
    return values[:, 50:]


def _macro_study(folder: Path, runs: int) -> tuple[Path, list[np.ndarray]]:
    names = [f"v{index}" for index in range(VARIABLES)]
    pd.DataFrame(_economy(0.6, 1, 0)[0], columns=names).to_csv(folder / "data.csv", index=False)
    outputs = [_economy(0.6, runs, 1), _economy(0.4, runs, 2)]
    for index, output in enumerate(outputs):
        frame = pd.DataFrame(output.reshape(-1, VARIABLES), columns=names)
        frame.assign(run=np.arange(runs).repeat(STEPS)).to_parquet(folder / f"{index}.parquet")
    keys = {
        "data": {"path": "data.csv", "columns": names},
        "mic": {"lags": 1, "estimator": "sharp"},
        "models": [{"name": f"m{index}", "path": f"{index}.parquet"} for index in range(2)],
    }
    (folder / "study.toml").write_text(tomli_w.dumps(keys))
    return folder / "study.toml", outputs


def _boosting_seconds(outputs: list[np.ndarray]) -> float:
    from sklearn.ensemble import HistGradientBoostingRegressor

    started = time.perf_counter()
    for output in outputs:
        for variable in range(VARIABLES):
            before, after = output[:, :-1].reshape(-1, VARIABLES), output[:, 1:, variable].ravel()
            HistGradientBoostingRegressor(random_state=0).fit(before, after)
    return time.perf_counter() - started


def macro(folder: Path) -> Rows:
    flags = "--in-process", "--no-cache"
    run(_macro_study(folder, 10)[0], *flags)  # compiles
    study, outputs = _macro_study(folder, 1000)
    rounds = [(run(study, *flags), _boosting_seconds(outputs)) for _ in range(5)]
    ratios = [ours.seconds / boosting for ours, boosting in rounds]
    seconds = median(ours.seconds for ours, _ in rounds)
    peak = max(ours.peak_megabytes for ours, _ in rounds)
    yield (
        "7 variables, two models of 1,000 runs of 200, against a boosting fit a variable and model",
        f"{median(ratios):.1f}x ({min(ratios):.1f}x to {max(ratios):.1f}x; {seconds:.0f} s, "
        f"{peak:.0f} MB)",
    )


def macro_growth(folder: Path) -> Rows:
    flags = "--in-process", "--no-cache"
    _, fewer, more = (run(_macro_study(folder, runs)[0], *flags) for runs in (10, 1000, 10_000))
    yield (
        "that study of 7 variables with 10,000 runs a model, against 1,000",
        f"{more.seconds / fewer.seconds:.1f}x the time ({more.seconds:.0f} s), "
        f"{more.peak_megabytes / fewer.peak_megabytes:.1f}x the memory",
    )


def cores(folder: Path) -> Rows:
    names = ["M0", "M1", "M2", "M3"]
    for name in names:
        write_chunks(folder / name, name, range(1), 2**19)
    study = write_study(folder, names, estimator="sharp")
    flags = "--in-process", "--no-cache"
    pairs = [[run(study, *flags, cpus=cpus) for cpus in (2, 1)] for _ in range(3)]
    assert all(one.result["models"] == two.result["models"] for two, one in pairs)
    two, one = (median(each.seconds for each in side) for side in zip(*pairs, strict=True))
    yield (
        "four `sharp` models of 2^19 with `--in-process`, two cores against one",
        f"{one / two:.2f}x as fast ({two:.0f} s)",
    )


def _small_study(folder: Path) -> Path:
    for name in ("M0", "M1"):
        write_chunks(folder / name, name, range(1), 30_000)
    return write_study(folder, ["M0", "M1"], 1000, estimator="sharp")


def small(folder: Path) -> Rows:
    study, flags = _small_study(folder), ("--in-process", "--no-cache")
    inspect = [MICFLOW, "inspect", study]
    rounds = [
        (run(study, "--no-cache"), empty_flow(folder, 2), run(study, *flags), measure(inspect))
        for _ in range(3)
    ]
    on_ray, empty, here, inspected = (
        median(each.seconds for each in side) for side in zip(*rounds, strict=True)
    )
    yield (
        "two `sharp` models of 30,000 on Prefect and Ray, against an empty flow with two actors",
        f"{on_ray / empty:.2f}x ({on_ray:.1f} s)",
    )
    yield (
        "`inspect` on that study, against running it `--in-process`",
        f"{inspected / here:.2f}x ({inspected:.1f} s and {here:.1f} s)",
    )


def cold(folder: Path) -> Rows:
    command = [MICFLOW, "run", _small_study(folder), "--in-process", "--no-cache"]
    command += ["--out", folder / "out"]
    first, second = (measure(command, {"NUMBA_CACHE_DIR": str(folder / "numba")}) for _ in range(2))
    imports = measure([sys.executable, "-c", "import numba, pandas, pyarrow.parquet, scipy.stats"])
    yield (
        "what compiling adds to that study's first run, against importing Numba, pandas and SciPy",
        f"{(first.seconds - second.seconds) / imports.seconds:.0f}x "
        f"({first.seconds:.0f} s, then {second.seconds:.1f} s)",
    )


def sweep(folder: Path) -> Rows:
    write_chunks(folder / "models", "M0", range(300), 3000)
    study = write_study(folder, [f"models/part-{number}.parquet" for number in range(300)], 1000)
    here, on_ray = run(study, "--in-process", "--no-cache"), run(study, "--no-cache")
    empty = min(empty_flow(folder, 2).seconds for _ in range(2))
    yield (
        "300 models of 3,000 rows on Prefect and Ray, against `--in-process` plus the empty flow",
        f"{on_ray.seconds / (here.seconds + empty):.2f}x ({on_ray.seconds:.0f} s; "
        f"{here.seconds:.0f} s in process)",
    )
