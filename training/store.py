"""Named arrays in one memory-mapped file, so that training processes share one copy of the corpus."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

import numpy as np

from acoustics.frontend import Floats


@cache
def _mapped(path: Path) -> Floats:
    return np.asarray(np.memmap(path, dtype=np.float32, mode="r"))


class ArrayStore(Mapping[str, Floats]):
    """Sending one to another process sends only the path and the index."""

    def __init__(self, path: Path, arrays: Iterable[tuple[str, Floats]]) -> None:
        self._path = path
        self._index: dict[str, tuple[slice, tuple[int, ...]]] = {}
        offset = 0
        with path.open("wb") as file:
            for name, array in arrays:
                file.write(array.astype(np.float32, copy=False).tobytes())
                self._index[name] = (slice(offset, offset + array.size), array.shape)
                offset += array.size

    def __getitem__(self, name: str) -> Floats:
        place, shape = self._index[name]
        return _mapped(self._path)[place].reshape(shape)

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)
