"""The format version that every saved object carries."""

from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 4
# From each old format to the next, in place. ``skcredal._legacy`` fills it in.
UPGRADES: dict[int, Callable[[Any], None]] = {}
_KEY = "_skcredal_format"


class Versioned:
    """Stamps pickles with the format version and refuses those of a newer format.

    Module, class and attribute names are part of the format; ``skcredal._legacy`` serves old ones.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, _KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_KEY, None)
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
