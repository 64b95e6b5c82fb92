"""What the benchmarks share: the example studies, their tables, and tasks that answer without computing."""

import os
import pickle
import sys
import time
import uuid
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optimizer.runs.storage.cloud_store import compressed
from optimizer.study.load import load

STUDIES = Path(__file__).parent.parent / "studies"
RECIPOPT = [sys.executable, "-m", "optimizer"]
_DRAWN = []  # on a worker: its one real block, and the processor seconds that it took


class Rehearsal(NamedTuple):
    """A task that travels with a real trial, and answers at once with a real result."""

    trial: object
    result: bytes

    def run(self, _problem):
        return pickle.loads(self.result)


class RehearsedBlock(NamedTuple):
    """A real block of an exploration, which each worker draws only once. It then delivers the same, with new keys."""

    block: object
    has_shared_disk: bool

    def _delivered(self, path):
        if not self.has_shared_disk:
            return Path(path).read_bytes()
        os.link(path, link := f"{self.block.incoming}/{uuid.uuid4().hex}")
        return link

    def run(self, problem):
        if not _DRAWN:
            began = time.process_time()
            _DRAWN.extend([self.block.run(problem), time.process_time() - began])
        drawn, _ = _DRAWN
        keys = np.random.default_rng(self.block.number).integers(1, 2**64, self.block.order.size, np.uint64)
        key_chunk = self.block.delivered(compressed(keys)) if self.has_shared_disk else compressed(keys)
        return drawn._replace(
            variables={name: self._delivered(path) for name, path in drawn.variables.items()},
            builds={name: self._delivered(path) for name, path in drawn.builds.items()} | {"key": key_chunk},
            values=self._delivered(drawn.values),
        )


def real_block_seconds():
    return _DRAWN[1]


def example(name, **changes):
    """An example study as a mapping, with whole sections replaced. None removes one."""
    document = load(STUDIES / f"{name}.yaml").document | changes
    return {key: value for key, value in document.items() if value is not None}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---|" + "---:|" * (len(cells) - 1))
