"""The counts of each chunk, and of all of them together, kept beside the results.

An entry is named after the chunks in it, so it never changes under its name. The one file that
does change says which total is the latest, and only the driver reads it.
"""

import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from mic_tasks._counts.output_counts import CountSpec, OutputCounts
from mic_tasks._errors import InputError, StorageError
from mic_tasks._readers import Chunk, Source
from mic_tasks._storage.access import join
from mic_tasks._storage.arrays import pack, unpack
from mic_tasks._storage.writing import read_bytes, remove, write_bytes
from mic_tasks.text import digest

_KIND = "cache entry"
_FORMAT = 1
# Totals were once rewritten under this name, where a chunk could be added twice. Those cut to a
# limit were never added to, and are sound.
_UNNAMED_TOTAL = "total"


def chunk_key(chunk: Chunk) -> str:
    return digest(chunk.identity)


@dataclass(frozen=True)
class CountCache:
    """The entries of one source under one spec. They are found by the keys of their chunks."""

    folder: str
    spec: CountSpec
    parameter_columns: list[str]

    @classmethod
    def of(cls, root: str, source: Source, spec: CountSpec) -> "CountCache":
        # Keys left at their default stay out, so that a release with a new key keeps the cache.
        reading = source.model_dump(mode="json", exclude_defaults=True)
        return cls(join(root, digest(reading, spec.key)), spec, source.parameter_columns)

    def load(self, keys: Sequence[str], log: list[str]) -> OutputCounts | None:
        for name in self._names(keys):
            if (content := read_bytes(self._location(name))) is None:
                continue
            try:
                header, arrays = unpack(content, _KIND, _FORMAT)
                if (header["chunks"], header["counting"]) != (list(keys), self.spec.key):
                    raise ValueError("it belongs to other chunks")
                header["notes"].setdefault("parameters", self._parameters_in(header["settings"]))
                return OutputCounts.from_arrays(self.spec, header, arrays)
            except (ValueError, LookupError) as error:
                log.append(f"cache entry {name} is not used ({error}); counting again")
        return None

    def store(self, keys: Sequence[str], counts: OutputCounts, log: list[str]) -> None:
        name = self._names(keys)[0]
        header, arrays = counts.to_arrays()
        header.update(key=name, counting=self.spec.key, chunks=list(keys))
        try:
            write_bytes(self._location(name), pack(_KIND, _FORMAT, header, arrays), durable=False)
        except (StorageError, InputError) as error:
            # The result does not depend on the cache.
            log.append(f"counts were not cached: {error}")

    def latest_total(self) -> list[str]:
        """The keys of its chunks. It is a hint: that total may be gone."""
        with suppress(ValueError, KeyError, TypeError):
            kept = json.loads(read_bytes(self._pointer) or b"")
            if kept["format"] == _FORMAT:
                return [str(key) for key in kept["chunks"]]
        return []

    def replace_total(self, earlier: list[str], keys: list[str]) -> None:
        if earlier == keys or len(keys) == 1:
            return
        with suppress(StorageError, InputError):
            content = json.dumps({"format": _FORMAT, "chunks": keys})
            write_bytes(self._pointer, content.encode(), durable=False)
            if len(earlier) > 1:  # Whoever still wants it adds its chunks up again.
                remove([self._location(self._names(earlier)[0])])

    def local_size(self, keys: list[str]) -> int | None:
        """The bytes of an entry, if it is on this machine."""
        with suppress(OSError):
            return os.path.getsize(self._location(self._names(keys)[0]))
        return None

    def in_use(self, keys: list[str]) -> set[str]:
        """The locations that a run on these chunks would read."""
        entries = [keys, self.latest_total(), *([key] for key in keys)]
        return {
            self._pointer,
            *(self._location(n) for entry in entries for n in self._names(entry)),
        }

    @property
    def _pointer(self) -> str:
        return join(self.folder, "latest.json")

    def _location(self, name: str) -> str:
        return join(self.folder, f"{name}.arrow")

    def _names(self, keys: Sequence[str]) -> list[str]:
        name = keys[0] if len(keys) == 1 else f"total-{digest(*keys)}"
        return [name] if self.spec.limit is None else [name, _UNNAMED_TOTAL]

    def _parameters_in(self, settings: list[str]) -> dict[str, dict[str, str]]:
        """For entries stored with the settings' labels alone."""
        names = self.parameter_columns
        pattern = re.compile(", ".join(f"{re.escape(name)}=(.*)" for name in names), re.DOTALL)
        found = ((label, pattern.fullmatch(label)) for label in settings if label)
        return {label: dict(zip(names, own.groups(), strict=True)) for label, own in found if own}
