"""The first fields of a codestream, as ISO/IEC 18181-1 packs them into bits."""

from dataclasses import dataclass

_RATIOS = {1: (1, 1), 2: (12, 10), 3: (4, 3), 4: (3, 2), 5: (16, 9), 6: (5, 4), 7: (2, 1)}
_SIDE = ((9, 1), (13, 1), (18, 1), (30, 1))
_ENUM = ((0, 0), (0, 1), (4, 2), (6, 18))
_ALPHA, _SPOT, _FILTERS = 0, 2, 5


@dataclass(frozen=True)
class Header:
    """`height` and `width` are those before the orientation is applied."""

    height: int
    width: int
    bits: int = 8
    timing: tuple[float, int] | None = None
    """An animation's milliseconds in a tick, and how often it plays."""
    extras: int = 0
    alpha: str | None = None
    is_gray: bool = False
    is_srgb: bool = True
    is_linear: bool = False
    """Whether it decodes to linear sRGB, as a lossy file with an ICC profile does."""


class _Bits:
    def __init__(self, stream: bytes) -> None:
        self._rest = int.from_bytes(stream, "little")

    def take(self, count: int = 1) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
        return value

    def choose(self, *forms: tuple[int, int]) -> int:
        """Read a U32 field: two bits select one of four (bit count, offset) forms."""
        count, offset = forms[self.take(2)]
        return self.take(count) + offset


def parse(stream: bytes) -> Header:
    """Return the header of the codestream that begins with `stream`."""
    bits = _Bits(stream[2:])
    height, width = _size(bits)
    if bits.take():  # all is as by default
        return Header(height, width)
    timing = _timing(bits) if bits.take() else None
    depth = _depth(bits)
    bits.take()
    extras = [_extra(bits) for _ in range(bits.choose((0, 0), (0, 1), (4, 2), (12, 1)))]
    is_lossy = bool(bits.take())
    is_gray, is_srgb, has_profile = _colors(bits)
    alpha = next(filter(None, extras), None)
    is_linear = is_lossy and has_profile
    return Header(height, width, depth, timing, len(extras), alpha, is_gray, is_srgb, is_linear)


def _size(bits: _Bits) -> tuple[int, int]:
    is_small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_small else bits.choose(*_SIDE)

    height, ratio = side(), _RATIOS.get(bits.take(3))
    return height, height * ratio[0] // ratio[1] if ratio else side()


def _timing(bits: _Bits) -> tuple[float, int] | None:
    """Skip the orientation, intrinsic size and preview size, and read an animation's timing."""
    bits.take(3)
    if bits.take():
        _size(bits)
    if bits.take():
        eighths, whole = (
            ((0, 16), (0, 32), (5, 1), (9, 33)),
            ((6, 1), (8, 65), (10, 321), (12, 1345)),
        )
        forms = eighths if bits.take() else whole
        bits.choose(*forms)
        if not bits.take(3):
            bits.choose(*forms)
    if not bits.take():
        return None
    ticks = bits.choose((0, 100), (0, 1000), (10, 1), (30, 1))
    seconds = bits.choose((0, 1), (0, 1001), (8, 1), (10, 1))
    plays = bits.choose((0, 0), (3, 0), (16, 0), (32, 0))
    bits.take()
    return 1000 * seconds / ticks, plays


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.choose((0, 8), (0, 10), (0, 12), (6, 1))
    depth = bits.choose((0, 32), (0, 16), (0, 24), (6, 1))
    bits.take(4)  # of a float's exponent
    return depth


def _extra(bits: _Bits) -> str | None:
    """Skip an extra channel's header, and return its kind of alpha if it is opacity."""
    if bits.take():
        return "straight"
    kind = bits.choose(*_ENUM)
    _depth(bits)
    bits.choose((0, 0), (0, 3), (0, 4), (3, 1))
    bits.take(8 * bits.choose((0, 0), (4, 0), (5, 16), (10, 48)))  # its name
    if kind == _ALPHA:
        return "premultiplied" if bits.take() else "straight"
    if kind == _SPOT:
        bits.take(64)
    if kind == _FILTERS:
        bits.choose((0, 1), (2, 0), (4, 3), (8, 19))
    return None


def _colors(bits: _Bits) -> tuple[bool, bool, bool]:
    """Return whether the samples are gray, whether they are sRGB, and whether a profile follows."""
    if bits.take():
        return False, True, False
    has_profile, is_gray = bool(bits.take()), bits.choose(*_ENUM) == 1
    is_srgb = (
        not has_profile
        and bits.choose(*_ENUM) == 1  # the white point
        and (is_gray or bits.choose(*_ENUM) == 1)  # the primaries
        and not bits.take()  # no gamma
        and bits.choose(*_ENUM) == 13  # the transfer
    )
    return is_gray, is_srgb, has_profile
