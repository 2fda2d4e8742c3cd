"""Quantities as data sheets give them (``"2.5 mH"``, ``"0.15 pu"``), and the per-unit system."""

import math
import re
from dataclasses import dataclass

from mimpc._text import quoted

_PREFIXES = {"": 0, "p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "k": 3, "M": 6, "G": 9}
_SPELLINGS = {
    "ohm": ("ohm", "Ohm", "ohms", "\u03a9", "\u2126"),
    "s": ("s", "sec", "second", "seconds"),
    "Wb": ("Wb", "Vs"),
    "Nm": ("Nm", "N m"),
    "var": ("var", "VAr", "VAR"),
    "rpm": ("rpm", "r/min"),
}
_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?)\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Bases:
    """The SI values of 1 pu, from the ratings of a three-phase machine or converter.

    Parameters
    ----------
    rated_voltage
        Line-to-line, RMS (V).
    rated_current
        Phase, RMS (A).
    rated_frequency
        Electrical (Hz).
    pole_pairs
        Of a machine.
    power_factor
        Rated torque is this share of the torque that the rated apparent power would give.
    """

    rated_voltage: float
    rated_current: float
    rated_frequency: float
    pole_pairs: int = 1
    power_factor: float = 1.0

    @property
    def angular_frequency(self) -> float:
        """Electrical (rad/s)."""
        return 2 * math.pi * self.rated_frequency

    def __getitem__(self, unit: str) -> float:
        """Return 1 pu in ``unit``: V and A (phase peaks), ohm, H, F, Wb, W, var, Nm, Hz or rpm."""
        voltage, current = math.sqrt(2 / 3) * self.rated_voltage, math.sqrt(2) * self.rated_current
        omega, impedance, power = self.angular_frequency, voltage / current, 1.5 * voltage * current
        return {
            "V": voltage,
            "A": current,
            "ohm": impedance,
            "H": impedance / omega,
            "F": 1 / (omega * impedance),
            "Wb": voltage / omega,
            "W": power,
            "var": power,
            "Nm": self.power_factor * self.pole_pairs * power / omega,
            "Hz": self.rated_frequency,
            "rpm": 60 * self.rated_frequency / self.pole_pairs,
        }[unit]


def parse_quantity(text: str, unit: str, bases: Bases | None = None) -> float:
    """Return ``"number prefix+unit"`` in ``unit``.

    Where there are bases, ``pu`` and ``%`` are units too, and ohms give an inductance by its reactance.
    """
    match = _QUANTITY.fullmatch(text.strip().replace("\u2212", "-"))
    if match and match[2].lower() in ("pu", "p.u.") and bases is not None:
        return float(match[1]) * bases[unit]
    if match and match[2] == "%" and bases is not None:
        return float(match[1]) / 100 * bases[unit]
    if unit == "H" and bases is not None and text.rstrip().endswith(_SPELLINGS["ohm"]):
        return parse_quantity(text, "ohm") / bases.angular_frequency
    for spelling in _SPELLINGS.get(unit, (unit,)) if match and unit else ():
        assert match
        if match[2].endswith(spelling) and (prefix := match[2].removesuffix(spelling)) in _PREFIXES:
            # Shifting the exponent, unlike multiplying, makes "25 us" the same float as 25e-6.
            digits, _, exponent = match[1].lower().partition("e")
            return float(f"{digits}e{int(exponent or 0) + _PREFIXES[prefix]}")
    forms = f', or text such as "2.5 {unit}"' + (' or "0.5 pu"' if bases else "") if unit else ""
    hint = "; write a decimal point, and no thousands separators" if "," in text else ""
    if re.search(r"rms|peak|pk|[ad]c$", text, re.IGNORECASE):
        hint = "; give the plain unit: ratings are RMS, and every other ac value is a peak"
    raise ValueError(f"expected a number{forms}, found {quoted(text)}{hint}")
