"""python -m benchmarks.workflow [PART]...

The parts are start, scale, streaming, many, growth, macro, macro_growth, cores, small, cold and
sweep. Linux only. `scale` needs 4 GB of temporary space.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.processes import ARMA_ARCH_MODELS
from benchmarks.workflow.measuring import (
    empty_flow,
    run,
    training_seconds,
    write_chunks,
    write_study,
)
from benchmarks.workflow.waits import cold, cores, macro, macro_growth, small, sweep
from mic_flows import run_study

Rows = Iterator[tuple[str, str]]
CHUNK = 2**20


def start(folder: Path) -> Rows:
    for name in ARMA_ARCH_MODELS:
        write_chunks(folder / name, name, range(2), 2**15)
    study = write_study(folder, ARMA_ARCH_MODELS)
    actors = min(len(os.sched_getaffinity(0)), len(ARMA_ARCH_MODELS))
    # The first pair creates the databases.
    pairs = [(run(study, "--no-cache"), empty_flow(folder, actors)) for _ in range(4)][1:]
    ours, empty = (median(each.seconds for each in side) for side in zip(*pairs, strict=True))
    yield (
        f"7 models of 2^16, against an empty flow with as many actors ({actors})",
        f"{ours / empty:.2f}x its time ({ours:.1f} s and {empty:.1f} s)",
    )
    yield "the same, `--in-process`", f"{run(study, '--no-cache', '--in-process').seconds:.1f} s"


def scale(folder: Path) -> Rows:
    def in_this_process() -> float:
        return training_seconds(run_study(study, out=folder / "here", in_process=True).to_dict())

    study = write_study(folder, ["chunks"])
    write_chunks(folder / "chunks", "M0", range(16), CHUNK)
    run_study(study, out=folder / "warm", in_process=True)
    small = run(study, out="small", cpus=2)
    write_chunks(folder / "chunks", "M0", range(16, 256), CHUNK)
    one, two = run(study, out="one", cpus=1), run(study, out="two", cpus=2)
    assert one.result["models"] == two.result["models"]
    first_here = in_this_process()
    write_chunks(folder / "chunks", "M0", range(256, 259), CHUNK)
    again, again_here = run(study, out="two", cpus=2), in_this_process()
    yield (
        "training on 2^28 observations in Parquet, two CPUs against one",
        f"{one.training / two.training:.2f}x as fast ({two.training:.1f} s and "
        f"{one.training:.1f} s; whole commands {two.seconds:.0f} s and {one.seconds:.0f} s)",
    )
    yield (
        "the driver's peak memory at 2^28 observations, against 2^24",
        f"{two.peak_megabytes / small.peak_megabytes:.2f}x ({two.peak_megabytes:.0f} MB)",
    )
    yield (
        "training in a rerun with 3 new chunks of 259, against the first run, on Ray",
        f"{again.training / two.training:.2f}x its time ({again.training:.1f} s)",
    )
    yield (
        "the same in a running process, where no worker has to start",
        f"{again_here / first_here:.2f}x its time ({again_here:.1f} s and {first_here:.1f} s)",
    )
    cached = sum(path.stat().st_size for path in (folder / "two").rglob("*.arrow"))
    yield "the cache", f"{cached / 259e6:.2f} MB a chunk"


def streaming(folder: Path) -> Rows:
    study, flags = write_study(folder, ["chunks"]), ("--in-process", "--no-cache")
    write_chunks(folder / "chunks", "M0", range(4), CHUNK)
    small = [run(study, *flags, cpus=1) for _ in range(2)][-1]
    write_chunks(folder / "chunks", "M0", range(4, 128), CHUNK)
    large = run(study, *flags, cpus=1)
    yield (
        "2^27 observations from chunks, in one process on one CPU, against 2^22",
        f"{large.training / small.training / 32:.2f}x the time an observation "
        f"({large.training:.1f} s in all); peak {large.peak_megabytes:.0f} MB",
    )


def many(folder: Path) -> Rows:
    write_chunks(folder / "chunks", "M0", range(10_000), 250)
    chunks = run(write_study(folder, ["chunks"], 1000), cpus=2)
    assert chunks.result["run"]["chunks_read"] == {"model 0": 10_000}
    yield "10,000 chunks of 250 steps, on two CPUs", f"{chunks.seconds:.0f} s"


def growth(folder: Path) -> Rows:
    names, sizes = list(ARMA_ARCH_MODELS)[:5], []
    for times in (1, 10):
        for name in names:
            write_chunks(folder / name, name, range(2 * times), 2**17)
        study = write_study(folder, names, 5000 * times)
        sizes.append(run(study, "--in-process", "--no-cache"))
    small, large = sizes
    yield (
        "five trees, ten times the data and simulations, `--in-process`",
        f"{large.seconds / small.seconds:.1f}x the time ({large.seconds:.1f} s), "
        f"{large.peak_megabytes / small.peak_megabytes:.1f}x the memory",
    )


def main(*names: str) -> None:
    every = (start, scale, streaming, many, growth, macro, macro_growth, cores, small, cold, sweep)
    parts = {part.__name__: part for part in every}
    print("| Work | Measured |\n| --- | --- |")
    for name in names or parts:
        with tempfile.TemporaryDirectory() as folder:
            for work, measured in parts[name](Path(folder)):
                print(f"| {work} | {measured} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
