"""Find a family by its code or name, and rebuild a saved one."""

from collections.abc import Mapping
from typing import Any

from gamlss_mv.families.link_registry import link_from_state
from gamlss_mv.families.univariate.base import Family, family_state
from gamlss_mv.support.errors import ArgumentError, StorageError, suggestion

FAMILIES: dict[str, type[Family]] = {}


def register(*families: type[Family]) -> None:
    """Make built-in families known by their codes and class names."""
    FAMILIES.update({family.code: family for family in families})


def get_family(family: Any) -> Family:
    """Return the family that a code, a name (in any letter case), a class or an instance means."""
    if isinstance(family, type) and issubclass(family, Family):
        family = family()
    if isinstance(family, Family):
        if not hasattr(family, "links"):
            raise ArgumentError(f"{family.code}.__init__ must call super().__init__(links).")
        return family
    names = FAMILIES | {kind.__name__: kind for kind in FAMILIES.values()}
    for name, kind in names.items():
        if isinstance(family, str) and family.strip().lower() == name.lower():
            return kind()
    raise ArgumentError(
        f"Unknown univariate family {family!r}.{suggestion(family, names)} "
        f"Give a Family object or one of {', '.join(sorted(FAMILIES))}."
    )


def family_from_state(state: Mapping[str, Any], custom: Any = None) -> Family:
    """Rebuild a family from `family_state`. One with the user's code comes from `custom`."""
    if custom is not None:
        family = get_family(custom)
        if family_state(family) != state:
            raise StorageError(
                f"The family {family!r} differs in its name, links or settings from the one that "
                f"was saved: {state!r:.600}."
            )
        return family
    try:
        if state["custom"]:
            raise StorageError(
                f"The model uses the custom family {state['family']}, whose code is not saved. "
                "Pass that family again when loading."
            )
        links = {name: link_from_state(link) for name, link in state["links"].items()}
        family = FAMILIES[state["family"]](links=links, **state["settings"])
    except (KeyError, TypeError, AttributeError, ArgumentError) as error:
        raise StorageError(f"The saved family {state!r:.200} is not valid.") from error
    if set(links) != set(family.parameters):
        raise StorageError(f"The saved family {family.code} lacks a link.")
    return family
