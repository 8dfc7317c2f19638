"""What the daemon carries from one hour to the next, so that it need not read and work out the same again."""

import logging
import pickle
import tempfile
from collections.abc import Hashable
from pathlib import Path
from typing import IO, Any

log = logging.getLogger(__name__)


class Shelf:
    """Values by key, in a file without a name: a large network's would not fit in memory, and none outlives us.

    Any may be missing, so a reader must be able to do without. A shelf with no folder keeps nothing.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._places: dict[Hashable, tuple[int, int]] = {}  # where each starts, and the room that it has
        self._whole: set[Hashable] = set()
        self._end = 0
        self._has_failed = False

    def get(self, key: Hashable) -> Any:
        if key not in self._whole or self._file is None:
            return None
        self._file.seek(self._places[key][0])
        return pickle.load(self._file)

    def put(self, key: Hashable, value: object) -> None:
        self._whole.discard(key)
        if self._folder is None:
            return
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        if len(data) > self._places.get(key, (0, 0))[1]:
            self._places[key] = self._end, len(data) * 5 // 4  # a value that keeps growing seldom moves
            self._end += self._places[key][1]
        try:
            if self._file is None:
                self._folder.mkdir(parents=True, exist_ok=True)
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._file.seek(self._places[key][0])
            if self._file.write(data) == len(data):
                self._whole.add(key)
        except OSError as error:
            if not self._has_failed:
                log.warning("publishing is slower while %s cannot be written: %s", self._folder, error.strerror)
            self._has_failed = True

    def __del__(self) -> None:
        if self._file:
            self._file.close()


NO_SHELF = Shelf()
