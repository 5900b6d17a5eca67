"""The format version that every saved object carries."""

from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 4
# ``skcredal._legacy`` fills these in. The first has the step from each old format to the next, and
# the second the last format in which a class, by its name, was saved without a version.
UPGRADES: dict[int, Callable[[Any], None]] = {}
UNSTAMPED: dict[str, int] = {}
_KEY = "_skcredal_format"


class Versioned:
    """Stamps pickles with the format version and refuses those of a newer format.

    Module, class and attribute names are part of the format; ``skcredal._legacy`` serves old ones.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, _KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        unstamped = (UNSTAMPED.get(owner.__name__) for owner in type(self).__mro__)
        version = state.pop(_KEY) if _KEY in state else next(filter(None, unstamped), None)
        name = type(self).__name__
        if not isinstance(version, int) or version < 1:
            raise ValueError(f"The saved {name} is damaged: it has no valid format version.")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {name} was saved in format {version}, newer than format "
                f"{FORMAT_VERSION}, which this skcredal reads. Upgrade skcredal to open it."
            )
        self.__dict__.update(state)
        try:
            for old in range(version, FORMAT_VERSION):
                UPGRADES[old](self)
            self._restore()
        except (ValueError, AttributeError) as error:
            raise ValueError(f"The saved {name} is damaged: {error}") from error

    def _restore(self) -> None:
        """Check freshly loaded attributes, and rebuild what was not saved."""
