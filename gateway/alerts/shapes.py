"""The text of CAP polygons and circles."""

import math
from itertools import pairwise

from gateway.alerts.model import Circle, Ring, Unreadable, quoted

MAX_POLYGON_POINTS = 100_000
MAX_MESSAGE_POINTS = 250_000

_PUNCTUATION = str.maketrans({**dict.fromkeys("[]();", " "), "\u2212": "-", "，": ","})


class _Unusable(Exception):
    """One shape cannot be read. The message as a whole still can."""


class ShapeReader:
    """Reads the shapes of one message, whose translations repeat them."""

    def __init__(self, defects: list[str]) -> None:
        self._defects = defects
        self._polygons: dict[str, tuple[Ring, ...]] = {}
        self._points = 0

    def polygon(self, text: str) -> tuple[Ring, ...]:
        """Closed rings: usually one, and none if the text is unusable."""
        if text not in self._polygons:
            self._count(text)
            try:
                rings = tuple(self._ring(numbers) for numbers in self._rings(text))
            except _Unusable as cause:
                self._defects.append(f"a polygon was not used: {cause}")
                rings = ()
            self._polygons[text] = rings
        return self._polygons[text]

    def circle(self, text: str) -> Circle | None:
        self._count(text)
        try:
            plain = _unpunctuated(text[:200].lower().removesuffix("km"))
            numbers = _numbers(plain)
            if len(numbers) != 3:
                raise _Unusable("it is not 'latitude,longitude radius'")
            latitude, longitude, radius = numbers
            if radius < 0:
                raise _Unusable("its radius is negative")
            self._check_range([latitude], [longitude])
        except _Unusable as cause:
            self._defects.append(f"the circle {quoted(text)} was not used: {cause}")
            return None
        return Circle((latitude, math.remainder(longitude, 360)), radius)

    def marker(self, text: str) -> Circle | None:
        """A `Point`, which CAP lacks. Its order is known if only one number fits a latitude."""
        try:
            numbers = sorted(_numbers(text[:200]), key=abs)
        except _Unusable:
            return None
        if len(numbers) != 2 or not abs(numbers[0]) <= 90 < abs(numbers[1]) <= 180:
            return None
        self._defects.append("<Point> is not CAP; read as a circle of radius 0")
        return Circle((numbers[0], numbers[1]), 0)

    def _count(self, text: str) -> None:
        """Refuses before any number is converted."""
        numbers = _unpunctuated(text).replace(",", " ").split(None, 2 * MAX_POLYGON_POINTS)
        if len(numbers) > 2 * MAX_POLYGON_POINTS:
            raise Unreadable(f"a polygon has too many points: the limit is {MAX_POLYGON_POINTS}")
        self._points += max(len(numbers) // 2, text.count("(") + text.count("["))
        if self._points > MAX_MESSAGE_POINTS:
            raise Unreadable(
                f"too many points in all its shapes: the limit is {MAX_MESSAGE_POINTS}"
            )

    def _rings(self, text: str) -> list[list[float]]:
        plain = _unpunctuated(text)
        pairs = plain.split()
        numbers = _numbers(plain)
        tidy = plain == text and len(numbers) == 2 * len(pairs) == 2 * text.count(",")
        if tidy and all("," in pair[1:-1] for pair in pairs):
            return [numbers]
        numbers = _paired(numbers, plain)
        self._defects.append("a polygon has brackets, stray commas or other punctuation")
        return _split_at_brackets(numbers, text)

    def _ring(self, numbers: list[float]) -> Ring:
        latitudes, longitudes = numbers[0::2], numbers[1::2]
        if len(set(zip(latitudes, longitudes, strict=True))) < 3:
            raise _Unusable("it has fewer than three distinct points")
        # One impossible latitude is a typing error. Only a whole ring of them shows the order.
        if all(90 < abs(first) <= 180 for first in latitudes) and max(map(abs, longitudes)) <= 90:
            self._defects.append("a polygon's latitudes are out of range; read as lon,lat")
            latitudes, longitudes = longitudes, latitudes
        self._check_range(latitudes, longitudes)
        ring = tuple(zip(latitudes, longitudes, strict=True))
        if ring[0] != ring[-1]:
            self._defects.append("a polygon is not closed")
            ring += ring[:1]
        return ring

    def _check_range(self, latitudes: list[float], longitudes: list[float]) -> None:
        latitude, longitude = max(latitudes, key=abs), max(longitudes, key=abs)
        if abs(latitude) > 90:
            raise _Unusable(f"latitude {latitude:g} is out of range")
        if abs(longitude) > 360:
            raise _Unusable(f"longitude {longitude:g} is out of range")
        if abs(longitude) > 180:
            self._defects.append(f"longitude {longitude:g} is out of range; read as across 180°")


def _unpunctuated(text: str) -> str:
    if not text.isascii() or any(mark in text for mark in "[]();"):
        text = text.translate(_PUNCTUATION)
    return text.replace(",- ", ",-")


def _split_at_brackets(numbers: list[float], text: str) -> list[list[float]]:
    """An opening bracket starts a ring, even in mid-point as GDACS puts it, or only a point."""
    starts, count = {0}, 0
    for part in text.replace("[", "(").split("(")[:-1]:
        count += len(_numbers(_unpunctuated(part)))
        starts.add(count - count % 2)
    rings = [numbers[start:end] for start, end in pairwise([*sorted(starts), len(numbers)])]
    return rings if all(len(ring) >= 6 for ring in rings) else [numbers]


def _numbers(text: str) -> list[float]:
    try:
        numbers = list(map(float, text.replace(",", " ").split()))
    except ValueError:
        raise _Unusable("it has something other than numbers") from None
    if not math.isfinite(sum(numbers)):
        raise _Unusable("it has something other than numbers")
    return numbers


def _paired(numbers: list[float], text: str) -> list[float]:
    """Latitudes and longitudes in turn, where the separators leave no doubt about the pairs."""
    sizes = {len(group.replace(",", " ").split()) for group in text.split()} - {0}
    if sizes == {3} and len(set(numbers[2::3])) == 1:  # a constant height, as KML writes
        del numbers[2::3]
        return numbers
    tight = ",".join(piece.strip() for piece in text.split(","))
    rejoined = {len(group.replace(",", " ").split()) for group in tight.split()}
    # Without decimal points, "35,6,139,7" may be one point or two.
    all_decimal = text.count(".") == len(numbers) and all(size % 2 == 0 for size in sizes)
    if len(numbers) % 2 or not (sizes in ({1}, {2}) or rejoined == {2} or all_decimal):
        raise _Unusable("its numbers are not in 'latitude,longitude' pairs")
    return numbers
