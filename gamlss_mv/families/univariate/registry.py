"""Find a family by its code or name, and rebuild a saved one."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from gamlss_mv.families.link_registry import link_from_state
from gamlss_mv.families.univariate.base import Family, family_state
from gamlss_mv.support.errors import ArgumentError, StorageError, suggestion

FAMILIES: dict[str, type[Family]] = {}
WRAPPERS: dict[str, Any] = {}  # Censored and Truncated, by name.

# The names of R's glm(), mgcv and bamlss, where they differ from the class names.
_R_NAMES = {
    "NO": "gaussian gaulss",
    "IG": "inverse.gaussian",
    "NBI": "negative.binomial negbin nb nbinom",
    "BE": "betar",
    "BI": "bernoulli",
    "TF": "scat student t",
    "GA": "gammals",
    "GEV": "gevlss",
    "Tweedie": "tw twlss",
}
# The nearest true equivalents of R's other families. A similar spelling is no guide to them.
_NEAREST = {
    "NO2": "'NO' is the same family, with the standard deviation as sigma",
    "LOGNO2 LNO": "'LOGNO' is the log-normal, with the mean of the logarithm as mu",
    "WEI2 WEI3": "'WEI' is the same family, with the scale as mu",
    "BEo": "'BE' is the same family, with the mean as mu",
    "TF2 GT NET cauchy": "The nearest is 'TF', Student's t",
    "PE2 laplace": "'PE' is the power exponential, and Laplace's at nu = 1",
    "quasipoisson NBII NBF DPO GPO DEL SI SICHEL GEOM": "The nearest for overdispersed "
    "counts is 'NBI', or 'PIG' for a longer tail",
    "quasibinomial DBI ZIBI ZABI ZIBB ZABB": "The nearest is 'BB', the overdispersed binomial",
    "ZIP2 ZAP ZIPIG ZAPIG ziplss": "The nearest are 'ZIP' and 'ZINBI' for extra zeros, and the "
    "hurdle 'ZANBI'",
    "ZAIG": "The nearest for amounts with exact zeros are 'ZAGA' and 'Tweedie'",
    "BEZI BEOI BEINF0 BEINF1": "The nearest is 'BEINF', with mass at both 0 and 1",
    "SHASHo2": "The nearest is 'SHASHo'",
    "ST1 ST2 ST4 ST5 SST SN1 SN2 SEP1 SEP2 SEP3 SEP4 EGB2": "The nearest skewed families are "
    "'ST3' and 'JSU'",
    "GIG IGAMMA": "The nearest is 'GG', which is the inverse gamma at nu = -1",
    "gumbls": "'RG' is the Gumbel distribution of maxima",
    "GP PARETO PARETO2 PARETO2o": "'GPD' is the generalised Pareto, with the scale as mu and the "
    "shape as sigma",
    "multinom multinomial MN3 MN4 MN5 ocat": "There is none for categories but 'BI', for two",
}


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
    names |= {name: FAMILIES[code] for code, text in _R_NAMES.items() for name in text.split()}
    wanted = family.strip().removesuffix("()") if isinstance(family, str) else ""
    for name, kind in names.items():
        if wanted.lower() == name.lower():
            return kind()
    raise ArgumentError(
        f"Unknown univariate family {family!r}.{_hint(wanted, names)} "
        f"Give a Family object or one of {', '.join(sorted(FAMILIES))}."
    )


def _hint(wanted: str, names: Iterable[str]) -> str:
    if re.fullmatch(r"[A-Z0-9]+o?([lri]c|tr)|(?i:tobit|cnorm|cens\w*|trun\w*)", wanted):
        return " Wrap a family, as in Censored('NO', lower=0) or Truncated('NO', lower=0)."
    for listed, advice in _NEAREST.items():
        if wanted.lower() in listed.lower().split():
            return f" {advice}."
    if "link" in wanted:
        return " Give links to a family object, as in Gamma(links={'mu': 'identity'})."
    is_code = re.fullmatch(r"[A-Z]+\d?o?", wanted)  # Codes one letter apart are unlike families.
    return "" if is_code else suggestion(wanted, names)


def family_from_state(state: Mapping[str, Any], custom: Any = None) -> Family:
    """Rebuild a family from `family_state`. One with the user's code comes from `custom`."""
    if custom is not None:
        family = get_family(custom)
    if "of" in state and (custom is None or type(family).__name__ != state["family"]):
        try:  # The user may pass just the family of their own, without its wrapper.
            inner = family_from_state(state["of"], custom)
            return get_family(WRAPPERS[state["family"]](inner, state["lower"], state["upper"]))
        except (KeyError, TypeError, ArgumentError) as error:
            raise StorageError(f"The saved family {state!r:.200} is not valid.") from error
    if custom is not None:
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
