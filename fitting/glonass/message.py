"""The bit fields of the FDMA navigation message (GLONASS ICD 5.1, table 4.5), in SI units."""

from fitting.systems import Field

# Earth-fixed position and velocity at tb, and the acceleration by the Sun and Moon.
STATE = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az")


class _SignAndMagnitude(Field):
    @property
    def lowest(self) -> float:
        return -self.highest


FIELDS: dict[str, Field] = {
    **dict.fromkeys(STATE[0:3], _SignAndMagnitude(27, 2**-11 * 1e3)),
    **dict.fromkeys(STATE[3:6], _SignAndMagnitude(24, 2**-20 * 1e3)),
    **dict.fromkeys(STATE[6:9], _SignAndMagnitude(5, 2**-30 * 1e3)),
    "af0": _SignAndMagnitude(22, 2**-30),  # −τn
    "af1": _SignAndMagnitude(11, 2**-40),  # γn
}
