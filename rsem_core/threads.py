"""One thread for linear algebra while the library works.

Its matrices are many and mostly small. BLAS's threads then spend longer waiting for each other than
they save, all the more since NumPy and SciPy each bring a pool of their own.
"""

from contextlib import ContextDecorator
from functools import cached_property
from inspect import isfunction
from threading import Lock
from typing import TypeVar

import scipy.linalg  # noqa: F401  (a BLAS can be limited only once it is loaded)
from threadpoolctl import LibController, ThreadpoolController

Class = TypeVar("Class", bound=type)


class _OneThread(ContextDecorator):
    """A decorator and a context manager, which restores the user's setting afterwards.

    That setting belongs to the whole process, and calls can nest or overlap. So the first call to
    begin sets the limit, and the last one to end lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._calls = Lock(), 0
        self._to_restore: list[tuple[LibController, int]] = []

    @cached_property
    def _libraries(self) -> list[LibController]:
        """Found once, since the search takes longer than a small fit."""
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        with self._lock:
            if not self._calls:
                settings = ((library, library.num_threads) for library in self._libraries)
                self._to_restore = [(library, n) for library, n in settings if n and n > 1]
                for library, _ in self._to_restore:
                    library.set_num_threads(1)
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                for library, n in self._to_restore:
                    library.set_num_threads(n)

    def methods(self, cls: Class) -> Class:
        """For a class that computes on demand: decorate its methods and properties."""
        for name, member in list(vars(cls).items()):
            if isinstance(member, cached_property):
                member.func = self(member.func)
            elif isinstance(member, property) and member.fget:
                setattr(cls, name, member.getter(self(member.fget)))
            elif isfunction(member) and (name == "__repr__" or not name.startswith("__")):
                setattr(cls, name, self(member))
        return cls


one_thread = _OneThread()
