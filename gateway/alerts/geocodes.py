"""Whether an alert's geocodes cover the site's, each scheme by its own rule."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

from gateway.alerts.model import Pairs, Placement, quoted
from gateway.alerts.schemes import scheme_key

ISO = "ISO 3166-2"
WARNCELL = "WARNCELLID"
_NOT_PLACES = ("exclude_polygon", "layer:ec-msc-smc:dlc")
_UGC_PART = re.compile(r"([A-Z]{2}[CZ])?(\d{3}|ALL)(?:>(\d{3}))?")
_MAX_UGC_PARTS = 2000


def _equal(alerted: str, site: str) -> Placement:
    return Placement.INSIDE if alerted == site else Placement.OUTSIDE


def _nested(alerted: str, site: str) -> Placement:
    """A shorter code contains the longer ones that it begins."""
    if site.startswith(alerted):
        return Placement.INSIDE
    # The alert names a part of the site's region, and the site may or may not be in that part.
    return Placement.UNKNOWN if alerted.startswith(site) else Placement.OUTSIDE


def _same(alerted: str, site: str) -> Placement:
    """PSSCCC: part of the county, state, county."""
    alerted = alerted.zfill(6)
    if alerted == "000000" or (alerted[1:3] == site[1:3] and alerted[3:] == "000"):
        return Placement.INSIDE
    if alerted[1:] == site[1:] and (alerted[0] == site[0] or "0" in (alerted[0], site[0])):
        return Placement.INSIDE
    return Placement.OUTSIDE


def _ugc(alerted: str, site: str) -> Placement:
    """One code, or a product's list such as `AKZ026>029-031-BCZ220-280919-`."""
    prefix = ""
    for part in alerted.split("-", _MAX_UGC_PARTS):
        if found := _UGC_PART.fullmatch(part):
            prefix = found[1] or prefix
            whole_state = found[2] in ("000", "ALL") and prefix[:2] == site[:2]
            if whole_state or (
                prefix == site[:3] and found[2] <= site[3:] <= (found[3] or found[2])
            ):
                return Placement.INSIDE
    return Placement.OUTSIDE


def _sgc(alerted: str, site: str) -> Placement:
    return Placement.INSIDE if alerted in ("01", "1") else _nested(alerted, site)  # all Canada


def _cpeas(alerted: str, site: str) -> Placement:
    """Province, prefecture, county, town and village; zeros stand for the whole of a level."""

    def significant(code: str) -> str:
        return next((code[:end] for end in (0, 2, 4, 6, 9) if not code[end:].strip("0")), code)

    return _nested(significant(alerted), significant(site))


def _taiwan(alerted: str, site: str) -> Placement:
    return _nested(alerted.replace("-", ""), site.replace("-", ""))


def _iso(alerted: str, site: str) -> Placement:
    return _nested(*(code.replace("_", "-") + "-" for code in (alerted, site)))


@dataclass(frozen=True, slots=True)
class _Scheme:
    name: str
    compare: Callable[[str, str], Placement] = _equal
    form: str = r".+"
    """Of a site's code."""
    hint: str = "is a code as the issuer writes it"
    listed: bool = False
    """Senders sometimes put several codes in one value."""


# By a pattern for the scheme's key, without spaces, hyphens and underscores.
_SCHEMES = {
    r"same|fips6": _Scheme(
        "SAME", _same, r"\d{6}", "has six digits (part, state, county), such as 006037", True
    ),
    r"(nws)?ugc": _Scheme(
        "UGC", _ugc, r"[A-Z]{2}[CZ]\d{3}", "is a state, C or Z and three digits: CAZ041", True
    ),
    r"emmaid": _Scheme("EMMA_ID", _equal, r"[A-Z]{2}\w+", "is a country and a number: AT108"),
    r"nuts[0-3]?": _Scheme(
        "NUTS", _nested, r"[A-Z]{2}[A-Z\d]{0,3}", "is a country and up to three characters: FR101"
    ),
    r"warncellid": _Scheme(WARNCELL, _equal, r"\d{9}", "has nine digits, such as 109361000"),
    r"(profile:)?capcp(:location)?|sgc": _Scheme(
        "SGC", _sgc, r"\d\d(\d\d(\d{3})?)?", "has 2, 4 or 7 digits, such as 3520005"
    ),
    r"(layer:ec.*:)?clc": _Scheme("CLC", _equal, r"\d{6}", "has six digits, such as 084400"),
    r"cpeas(geographiccode)?": _Scheme(
        "CPEAS", _cpeas, r"\d{6}(\d{3}){0,2}", "has twelve digits, such as 130602000000"
    ),
    r".*iso3166(2|1)?|.*iso\.org/iso/countrycodes.*": _Scheme(
        ISO, _iso, r"[A-Z]{2}([-_][A-Z\d]{1,3})?", "is a country and a region, such as AU-NSW"
    ),
}


@lru_cache(maxsize=256)
def _scheme(key: str) -> _Scheme:
    squeezed = re.sub(r"[\s_-]", "", key)
    if edition := re.fullmatch(r"taiwangeocode(\d*)", squeezed):
        name = f"Taiwan_Geocode_{edition[1]}"
        return _Scheme(name, _taiwan, r"\d[-\d]{1,12}", "has 2 to 11 digits, such as 1000512")
    known = (scheme for names, scheme in _SCHEMES.items() if re.fullmatch(names, squeezed))
    return next(known, _Scheme(squeezed))


def scheme_name(written: str) -> str:
    """One name for all spellings of a geocode scheme: `FIPS6` and `same` are `SAME`."""
    return _scheme(scheme_key(written)).name


def place_codes(geocodes: Pairs) -> Pairs:
    """Without empty values, and without what is sent as a geocode but names no place."""
    return tuple(
        (name, value)
        for name, value in geocodes
        if value and not scheme_key(name).startswith(_NOT_PLACES)
    )


def check_site_code(scheme: str, code: str) -> None:
    """Raises ValueError, naming the fix, for a configured code that could never match."""
    rule = _scheme(scheme_key(scheme))
    code = _tidy(code)
    if rule.name == "Taiwan_Geocode_":
        raise ValueError("name the edition as the issuer does, such as Taiwan_Geocode_103")
    if re.fullmatch(rule.form, code, re.ASCII):
        return
    lost_zeros = code.isdigit() and rule.form == r"\d{6}" and len(code) < 6
    fix = f"; write {code.zfill(6)} if its leading zeros were lost" if lost_zeros else ""
    raise ValueError(f"{quoted(code)} can never match: a {scheme} code {rule.hint}{fix}")


@dataclass(frozen=True, slots=True)
class Match:
    placement: Placement
    scheme: str = ""
    """Empty when the alert and the site have no scheme in common."""
    code: str = ""
    """The alert's code that decided."""


class SiteCodes:
    def __init__(self, geocodes: Mapping[str, Iterable[str]]) -> None:
        self._codes: dict[str, list[str]] = {}
        for name, codes in geocodes.items():
            for code in filter(None, map(_tidy, codes)):
                self._codes.setdefault(scheme_name(name), []).append(code)

    def match(self, geocodes: Pairs) -> Match:
        """Any scheme may include the site: a product lists counties or zones, seldom both."""
        verdicts: dict[str, Match] = {}
        for found in self._comparisons(geocodes):
            if found.placement is Placement.INSIDE and found.scheme != ISO:
                return found
            known = verdicts.setdefault(found.scheme, found)
            if known.placement is not Placement.INSIDE and found.placement is not Placement.OUTSIDE:
                verdicts[found.scheme] = found
        # A state's code beside finer ones says only which state those are in.
        state = verdicts.pop(ISO, None)
        excluding = (m for m in verdicts.values() if m.placement is Placement.OUTSIDE)
        return next(excluding, state or next(iter(verdicts.values()), Match(Placement.UNKNOWN)))

    def _comparisons(self, geocodes: Pairs) -> Iterator[Match]:
        for name, value in geocodes:
            scheme = _scheme(scheme_key(name))
            if not (ours := self._codes.get(scheme.name)):
                continue
            for code in _codes(_tidy(value), scheme):
                answers = {scheme.compare(code, site) for site in ours}
                # A site's wider code adds no doubt when its finer one has given the answer.
                finest = scheme.compare(code, max(ours, key=len))
                answer = Placement.INSIDE if Placement.INSIDE in answers else finest
                yield Match(answer, scheme.name, code)


def _tidy(code: str) -> str:
    return code.strip().upper()


def _codes(value: str, scheme: _Scheme) -> list[str]:
    """What cannot be a code of the scheme is left out, so that it excludes nobody."""
    if not scheme.listed:
        return [value] if value else []
    codes = value.replace(",", " ").replace(";", " ").split()
    if scheme.compare is _same:
        return [code for code in codes if code.isdigit() and 4 <= len(code) <= 6]
    if "-" in value:  # a product's list, which wraps over lines
        codes = ["".join(value.split())]
    return [code for code in codes if _UGC_PART.match(code) and code[:2].isalpha()]
