"""Find a link by its name, and rebuild a saved one."""

from collections.abc import Mapping
from typing import Any

from gamlss_mv.families.links import (
    CLogLog,
    Identity,
    Inverse,
    Link,
    Log,
    LogIdent,
    Logit,
    Logit1To2,
    Probit,
    Rho,
    Softplus,
    Sqrt,
    plain_settings,
)
from gamlss_mv.support.errors import ArgumentError, StorageError, suggestion

_NAMED: dict[str, Link] = {
    link.name: link
    for link in (
        *(Identity(), Logit(), Probit(), CLogLog(), Logit1To2(), Inverse(), Rho()),
        *(LogIdent(), LogIdent(differentiable=True)),
        *(kind(shift) for kind in (Log, Sqrt, Softplus) for shift in (0, 1, 2)),
    )
}
_CLASSES: dict[str, type[Link]] = {type(link).__name__: type(link) for link in _NAMED.values()}


def get_link(link: Any) -> Link:
    """Return the link that a name in any letter case, a class or an instance stands for."""
    if isinstance(link, Link):
        return link
    if isinstance(link, type) and issubclass(link, Link):
        return link()
    if isinstance(link, str) and link.strip().lower() in _NAMED:
        return _NAMED[link.strip().lower()]
    raise ArgumentError(
        f"Unknown link {link!r}.{suggestion(link, _NAMED)} "
        f"Give a Link object or one of {', '.join(sorted(_NAMED))}."
    )


def resolve_links(
    defaults: Mapping[str, Any], links: Mapping[str, Any] | None, family_name: str
) -> dict[str, Link]:
    """Return one link per parameter of `defaults`, with the user's `links` taking precedence."""
    links = {} if links is None else links
    if not isinstance(links, Mapping):
        raise ArgumentError(
            f"links must be a dict by parameter, such as {{'mu': 'log'}}, not {links!r}."
        )
    for name in links:
        if name not in defaults:
            raise ArgumentError(
                f"links names the parameter {name!r}, but {family_name} has only "
                f"{', '.join(defaults)}.{suggestion(name, defaults)}"
            )
    return {name: get_link(links.get(name, default)) for name, default in defaults.items()}


def link_state(link: Link) -> dict[str, Any]:
    """Return what `link_from_state` needs, as JSON values."""
    return {
        "link": type(link).__name__,
        "custom": type(link) not in _CLASSES.values(),
        "settings": plain_settings(link),
    }


def link_from_state(state: Mapping[str, Any]) -> Link:
    """Rebuild a built-in link from the result of `link_state`."""
    try:
        if not state["custom"]:
            return _CLASSES[state["link"]](**state["settings"])
        name = state["link"]
    except (KeyError, TypeError, OverflowError, ArgumentError) as error:
        raise StorageError(f"The saved link {state!r:.200} is not valid.") from error
    raise StorageError(
        f"The model uses the custom link {name}, whose code is not saved. "
        "Pass its family, with that link, again when loading."
    )
