"""The format version that every saved object carries."""

from typing import Any

FORMAT_VERSION = 2
_KEY = "_skcredal_format"


class Versioned:
    """Stamps pickles with the format version and refuses those of a newer format.

    Module, class and attribute names are part of the format. A moved module goes in
    ``moved.MOVED_MODULES``; changed attributes take a new ``FORMAT_VERSION`` and a ``_migrate``.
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
            if version < FORMAT_VERSION:
                self._migrate(version)
            self._restore()
        except (ValueError, AttributeError) as error:
            raise ValueError(f"The saved {name} is damaged: {error}") from error

    def _migrate(self, version: int) -> None:
        """Bring attributes that an older format saved up to date."""

    def _restore(self) -> None:
        """Check freshly loaded attributes, and rebuild what was not saved."""
