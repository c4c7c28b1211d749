"""Sources, formats and transports that other packages provide by entry point."""

from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from typing import Any

from stepbid.bidding.errors import SettingsError, StepbidError
from stepbid.config.mistakes import one_of

_NEEDS = {
    "source": ("prices", "loads"),
    "format": ("suffix", "write", "read"),
    "transport": ("send", "find"),
}


class Extensions:
    """All are loaded at once, so that a broken one shows at start-up and not at the gate."""

    def __init__(self) -> None:
        self._factories: dict[str, dict[str, Callable[..., Any]]] = {kind: {} for kind in _NEEDS}
        installed = entry_points()
        for kind, factories in self._factories.items():
            for entry in installed.select(group=f"stepbid.{kind}s"):
                if entry.name in factories:
                    raise SettingsError(f'two packages provide the {kind} "{entry.name}"')
                try:
                    factories[entry.name] = entry.load()
                except Exception as error:
                    raise SettingsError(
                        f'the {kind} "{entry.name}" ({entry.value}) failed to load: {error!r}'
                    ) from error

    def make(self, kind: str, name: str, options: dict[str, Any], built_in: Iterable[str]) -> Any:
        factories = self._factories[kind]
        if name not in factories:
            raise SettingsError(f'unknown {kind} "{name}"; {one_of(name, [*built_in, *factories])}')
        try:
            made = factories[name](**options)
        except StepbidError:
            raise
        except Exception as error:  # only a TypeError is sure to name keys and not their values
            reason = error if isinstance(error, TypeError) else type(error).__name__
            raise SettingsError(f'the {kind} "{name}" failed to start: {reason}') from None
        if lacking := [need for need in _NEEDS[kind] if not hasattr(made, need)]:
            raise SettingsError(f'the {kind} "{name}" has no {" or ".join(lacking)}')
        return made
