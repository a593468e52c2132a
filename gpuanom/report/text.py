"""Spell ids and numbers for reading."""

from gpuanom.checks import SIGNIFICANT


def legible(value: object, most: int) -> str:
    r"""Spell out what is invisible or reverses text, as ``\u202e``, and cut the middle to fit."""
    text = _shortened(str(value), most)
    if text.isprintable():
        return text
    return _shortened("".join(c if c.isprintable() else ascii(c)[1:-1] for c in text), most)


def _shortened(text: str, most: int) -> str:
    """Keep both ends, since ids often differ only in one."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def figure(value: float) -> str:
    """Give an amount whole with its thousands marked, or to three digits if tiny or vast."""
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


def brief_figure(value: float) -> str:
    """Give a round amount in a few characters, for an axis: ``500``, ``20k``, ``1M``."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= value < 1000 * size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def chance(pvalue: float) -> str:
    """Give a p-value to two digits, or to more if two would take it across the threshold."""
    digits = 2
    while (float(f"{pvalue:.{digits}g}") <= SIGNIFICANT) != (pvalue <= SIGNIFICANT):
        digits += 1
    return f"{pvalue:.{digits}g}".replace("e-0", "e-")
