"""What the daemon carries from one hour to the next, so that it need not read and work out the same again."""

import logging
import pickle
import tempfile
from collections.abc import Hashable
from io import FileIO
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

_ALIGN = 16


class Shelf:
    """Values by key, in a file without a name: a large network's would not fit in memory, and none outlives us.

    Any may be missing, so a reader must be able to do without. A shelf with no folder keeps nothing.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file: FileIO | None = None
        self._places: dict[Hashable, tuple[int, int]] = {}  # where each starts, and the room that it has
        self._parts: dict[Hashable, list[int]] = {}  # the sizes of its arrays and of its pickle, if it is whole
        self._end = 0
        self._has_failed = False

    def get(self, key: Hashable) -> Any:
        if key not in self._parts or self._file is None:
            return None
        sizes = self._parts[key]
        data, starts = np.empty(sum(map(_aligned, sizes)), np.uint8).data, accumulate(map(_aligned, sizes), initial=0)
        self._file.seek(self._places[key][0])
        *arrays, rest = (data[start : start + size] for size, start in zip(sizes, starts, strict=False))
        return pickle.loads(rest, buffers=arrays) if self._file.readinto(data) == len(data) else None

    def put(self, key: Hashable, value: object) -> None:
        self._parts.pop(key, None)
        if self._folder is None:
            return
        arrays = list[pickle.PickleBuffer]()  # they go to the file and come back without a copy
        rest = pickle.dumps(value, pickle.HIGHEST_PROTOCOL, buffer_callback=arrays.append)
        parts = [*(one.raw() for one in arrays), memoryview(rest)]
        if (size := sum(_aligned(len(part)) for part in parts)) > self._places.get(key, (0, 0))[1]:
            self._places[key] = self._end, size * 5 // 4  # a value that keeps growing seldom moves
            self._end += self._places[key][1]
        try:
            if self._file is None:
                self._folder.mkdir(parents=True, exist_ok=True)
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._file.seek(self._places[key][0])
            if sum(self._file.write(part) + self._file.write(bytes(-len(part) % _ALIGN)) for part in parts) == size:
                self._parts[key] = [len(part) for part in parts]
        except OSError as error:
            if not self._has_failed:
                log.warning("publishing is slower while %s cannot be written: %s", self._folder, error.strerror)
            self._has_failed = True

    def __del__(self) -> None:
        if self._file:
            self._file.close()


def _aligned(size: int) -> int:
    return size + -size % _ALIGN


NO_SHELF = Shelf()
