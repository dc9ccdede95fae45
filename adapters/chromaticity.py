"""Between `#rrggbb` and the CIE xy coordinates in which Zigbee and BLE lamps think."""

import math
from collections.abc import Iterable

XY = tuple[float, float]

# The sRGB primaries and D65 white, from IEC 61966-2-1.
_TO_XYZ = ((0.4124, 0.3576, 0.1805), (0.2126, 0.7152, 0.0722), (0.0193, 0.1192, 0.9505))
_TO_RGB = ((3.2406, -1.5372, -0.4986), (-0.9689, 1.8758, 0.0415), (0.0557, -0.2040, 1.0570))
_WHITE = (0.3127, 0.3290)
_SAME_TINT = 0.02


def to_xy(colour: str) -> XY:
    channels = [byte / 255 for byte in bytes.fromhex(colour[1:])]
    linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
    x, y, z = (sum(a * b for a, b in zip(row, linear, strict=True)) for row in _TO_XYZ)
    return (x / (x + y + z), y / (x + y + z)) if any(linear) else _WHITE


def from_xy(xy: XY, asked: str | None = None) -> str:
    """The brightest colour of this tint, or `asked` when that has the same tint.

    Coordinates carry no brightness, so a lamp set to dark red truthfully answers with red.
    """
    if asked is not None and math.dist(xy, to_xy(asked)) <= _SAME_TINT:
        return asked
    xyz = (*xy, 1 - sum(xy))
    linear = [max(0.0, sum(a * b for a, b in zip(row, xyz, strict=True))) for row in _TO_RGB]
    scaled = (c / (max(linear) or 1) for c in linear)
    return to_hex(c * 12.92 if c <= 0.0031308 else 1.055 * c ** (1 / 2.4) - 0.055 for c in scaled)


def to_hex(channels: Iterable[float]) -> str:
    return "#" + bytes(round(255 * channel) for channel in channels).hex()


def white_of(mireds: int) -> XY:
    """The tint of a colour temperature, by Krystek's approximation of the Planckian locus."""
    t = 1e6 / min(max(mireds, 67), 1000)
    u = (0.860117757 + 1.54118254e-4 * t + 1.28641212e-7 * t * t) / (
        1 + 8.42420235e-4 * t + 7.08145163e-7 * t * t
    )
    v = (0.317398726 + 4.22806245e-5 * t + 4.20481691e-8 * t * t) / (
        1 - 2.89741816e-5 * t + 1.61456053e-7 * t * t
    )
    return 3 * u / (2 * u - 8 * v + 4), 2 * v / (2 * u - 8 * v + 4)


def to_level(percent: int) -> int:
    """A brightness on the scale of 1 to 254 that goes with these coordinates."""
    return max(1, round(percent * 2.54))


def from_level(level: int) -> int:
    return round(level / 2.54)
