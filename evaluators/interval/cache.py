"""Keep what was most recently used, within a limit on memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

MOST_BYTES = 280 * 2**20


class Cache:
    """Safe to use from several threads."""

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._making: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()  # a lock each
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._lock = Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept

    def find(self, key: Hashable) -> Any:
        """None if it is not kept."""
        with self._lock:
            if key not in self._kept:
                return None
            self._kept.move_to_end(key)
            return self._kept[key][0]

    def keep(self, key: Hashable, thing: Any, size: int) -> None:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = thing, size
                self._bytes += size
            while self._bytes > self._most_bytes:
                self._bytes -= self._kept.popitem(last=False)[1][1]

    def get(self, key: Hashable, make: Callable[[], tuple[Any, int]]) -> Any:
        """`make` returns the thing and its size in bytes. Threads that need it too wait for it."""
        if (thing := self.find(key)) is not None:
            return thing
        with self._lock:
            making = self._making.setdefault(key, Lock())
        with making:
            if (thing := self.find(key)) is None:
                thing, size = make()
                self.keep(key, thing, size)
        return thing
