"""Counting one output: which jobs to run, and how their counts come together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mic_tasks._counts import jobs
from mic_tasks._counts.cache import CountCache, chunk_key
from mic_tasks._counts.layouts import keep_layout
from mic_tasks._counts.output_counts import CountSpec, CountSummary
from mic_tasks._counts.outputs import MemoryOutput, ModelOutput, StoredOutput
from mic_tasks._engines.base import Engine, Follow, Held, Job, JobReport
from mic_tasks._readers import Chunk, Notes, check_chunks
from mic_tasks._storage.access import is_url
from mic_tasks.text import listed

_BYTES_IN_A_BATCH = 2**26
_PARTS_IN_A_MERGE = 8
_QUICK_ENDINGS = ".parquet", ".arrow", ".feather", ".npy", ".csv", ".tsv", ".txt"
_BYTES_TO_OPEN = 2**17  # that could be read in the time that opening a chunk takes


@dataclass(frozen=True)
class CountedOutput:
    output: ModelOutput
    counts: Held  # None once they have been let go
    summary: CountSummary
    chunks: int = 0
    chunks_read: int = 0


def _batches(chunks: list[Chunk], cpus: int) -> Iterator[list[Chunk]]:
    """Batches large enough to repay a task's cost, and many enough to keep every CPU busy."""
    most = min(jobs.CHUNKS_IN_A_BATCH, math.ceil(len(chunks) / (2 * cpus)))
    batch: list[Chunk] = []
    size = 0
    for chunk in chunks:
        if batch and (len(batch) == most or size + chunk.size > _BYTES_IN_A_BATCH):
            yield batch
            batch, size = [], 0
        batch.append(chunk)
        size += chunk.size
    if batch:
        yield batch


class _MergeTree:
    """Merges counts as they arrive, so that few are held and none is merged many times."""

    def __init__(self, engine: Engine, subject: str) -> None:
        self._engine, self._subject = engine, subject
        self._levels: list[list[Held]] = []

    def add(self, counts: Held, level: int = 0) -> None:
        if level == len(self._levels):
            self._levels.append([])
        self._levels[level].append(counts)
        if len(self._levels[level]) == _PARTS_IN_A_MERGE:
            full, self._levels[level] = self._levels[level], []
            self.add(self._engine.start(Job(self._subject, jobs.merge, *full)), level + 1)

    def remaining(self) -> list[Held]:
        return [counts for level in self._levels for counts in level]


def count_output(
    output: ModelOutput, spec: CountSpec, cache_root: str | None, engine: Engine, follow: Follow
) -> CountedOutput:
    if isinstance(output, MemoryOutput):
        job = Job(output.subject, jobs.count_in_memory, output.pieces, output.notes, spec)
        counts, job_report = engine.call(job)
        return CountedOutput(output, counts, job_report.summary.counts)
    assert isinstance(output, StoredOutput)
    output, cache = output.listed(cache_root), None
    if cache_root and output.listing:
        keep_layout(output.source, output.listing.layout, cache_root)
        cache = CountCache.of(cache_root, output.source, spec)
    found = _count_files(output, spec, cache, engine, follow)
    check_chunks(output.source, found.summary.notes)
    if output.simulation:
        notes = Notes.merge([found.summary.notes, output.simulation.notes()])
        return replace(found, summary=replace(found.summary, notes=notes))
    return found


def _local_bytes(chunks: dict[str, Chunk], reused: list[str], cache: CountCache | None) -> float:
    """About how much must be read. Infinite unless all of it is here, and in a quick format."""
    if cache and is_url(cache.folder):
        return math.inf
    total = cache.local_size(reused) if cache and reused else None
    unread = [chunks[key] for key in chunks.keys() - (reused if total else ())]
    urls = (segment.file.url for chunk in unread for segment in chunk.segments)
    if any(is_url(url) or not url.lower().endswith(_QUICK_ENDINGS) for url in urls):
        return math.inf
    return (total or 0) + sum(chunk.size + _BYTES_TO_OPEN for chunk in unread)


def _count_files(
    output: StoredOutput, spec: CountSpec, cache: CountCache | None, chosen: Engine, follow: Follow
) -> CountedOutput:
    chunks = {chunk_key(chunk): chunk for chunk in output.chunks()}
    earlier = cache.latest_total() if cache and len(chunks) > 1 else []
    reused = earlier if spec.limit is None and set(earlier) <= chunks.keys() else []
    engine = chosen.for_reading(_local_bytes(chunks, reused, cache))

    def job(function: jobs.Counter, some: list[Chunk]) -> Job:
        subject = f"{output.subject}, {listed([chunk.url for chunk in some], most=3)}"
        return Job(subject, function, output.source, some, spec, cache)

    def in_one_job(function: jobs.Counter) -> tuple[Held, JobReport, int]:
        counts, job_report = engine.call(job(function, list(chunks.values())))
        return counts, job_report, job_report.summary.read

    def in_many_jobs() -> tuple[Held, JobReport, int]:
        added = set(reused)
        waiting = [chunk for key, chunk in chunks.items() if key not in added]
        work = [job(jobs.load_total, [chunks[key] for key in reused])] if reused else []
        work += [job(jobs.count_chunks, batch) for batch in _batches(waiting, engine.cpus)]
        merged, done, read = _MergeTree(engine, output.subject), 0, 0
        for counts, job_report in engine.map(work):
            merged.add(counts)
            done, read = done + job_report.summary.chunks, read + job_report.summary.read
            follow(job_report, done / len(chunks))
        last = Job(output.subject, jobs.add_up, cache, list(chunks), *merged.remaining())
        return *engine.call(last), read

    if spec.limit is not None or len(chunks) == 1:
        counts, job_report, read = in_one_job(jobs.count_in_order)
    elif earlier == list(chunks):
        counts, job_report, read = in_one_job(jobs.load_total)
    else:
        counts, job_report, read = in_many_jobs()
    follow(job_report, 1)
    if cache:
        cache.replace_total(earlier, list(chunks))
    held = counts if engine is chosen else chosen.hold(counts)
    return CountedOutput(output, held, job_report.summary.counts, len(chunks), read)
