"""Colours and type. The hues are Okabe and Ito's and Paul Tol's, which colour-blind readers can tell apart."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import matplotlib
from matplotlib.colors import to_hex, to_rgb
from matplotlib.font_manager import findSystemFonts, fontManager

# The devices' colours are in plant/devices.py.
GRID = "#0072B2"
LOSS = "#6B7280"
SURPLUS = "#C9CDD3"
UNSERVED = "#111111"

INK = "#1F2933"
MUTED = "#7B8794"
LIMIT = "#B3261E"
# For what is not a kind of device: stations, links and policies, in their order.
SERIES = ("#332288", "#44AA99", "#DDAA33", "#AA4499", "#77BBEE", "#117733", "#CC6677", "#999933")
# For devices whose kind's colour is taken. None of these is a kind's.
SPARE = ("#8C510A", "#A6D854", "#1B4F72", "#E7298A", "#5E3C99", "#00CED1", "#B8860B", "#F4A6C0", "#2F6F62", "#E31A1C")

CJK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Source Han Sans SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "SimHei",
    "Arial Unicode MS",
)
FIRST_CJK_CODE_POINT, LAST_CJK_CODE_POINT = 0x2E80, 0xD7AF

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "text.color": INK,
    "font.size": 9.5,
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.facecolor": "white",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titley": 1.0,  # a fixed height spares a layout pass
    "axes.ymargin": 0.07,
    "grid.color": "#E8EAED",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "ytick.major.size": 0,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.35,
}


@contextmanager
def styled(names: Iterable[str]) -> Iterator[None]:
    """Figures are built and saved inside this. `names` are the user's own words that they may show."""
    with matplotlib.rc_context(SETTINGS | {"font.family": _fonts("".join(names))}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")  # no font has it, so a box is drawn
        log = logging.getLogger("matplotlib.font_manager")
        log.addFilter(_is_not_about_weight)
        try:
            yield
        finally:
            log.removeFilter(_is_not_about_weight)


def _is_not_about_weight(record: logging.LogRecord) -> bool:
    """Many Chinese fonts have no bold, which is not worth a line in the terminal."""
    return "font weight" not in record.getMessage()


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def device_colour(index: int) -> str:
    return SPARE[index % len(SPARE)]


def line_colour(colour: str) -> str:
    """The colour, darkened if it is too pale for a thin line on white."""
    red, green, blue = to_rgb(colour)
    is_pale = 0.299 * red + 0.587 * green + 0.114 * blue > 0.7
    return to_hex((0.7 * red, 0.7 * green, 0.7 * blue)) if is_pale else colour


def shortened(name: str, width: int = 22) -> str:
    """Cut in the middle, as names often differ only at an end."""
    name = " ".join(name.split())
    if len(name) + sum(ord(letter) >= FIRST_CJK_CODE_POINT for letter in name) <= width:
        return name
    for kept in range(width // 2, 0, -1):
        short = f"{name[:kept]}…{name[-kept:]}"
        if len(short) + sum(ord(letter) >= FIRST_CJK_CODE_POINT for letter in short) <= width:
            break
    return short


def font_advice(names: Iterable[str]) -> list[str]:
    """A warning if the pictures cannot show some of these names."""
    if not _has_cjk("".join(names)) or _cjk_fonts():
        return []
    return [
        "No Chinese, Japanese or Korean font was found, so the pictures in plots/ show such names as boxes. Install "
        "Noto Sans CJK (on Debian or Ubuntu: apt-get install fonts-noto-cjk) and run the command again."
    ]


def _fonts(text: str) -> list[str]:
    return ["DejaVu Sans", *(_cjk_fonts()[:1] if _has_cjk(text) else [])]


def _has_cjk(text: str) -> bool:
    return any(FIRST_CJK_CODE_POINT <= ord(letter) <= LAST_CJK_CODE_POINT for letter in text)


@cache
def _cjk_fonts() -> list[str]:
    # matplotlib lists the fonts once and keeps the list, so it would miss one that was installed on our advice.
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in CJK_FONTS if name in installed]
