"""One colour for each group of satellites on every page, from Okabe and Ito's palette for colour-blind readers."""

GROUP_COLOURS = {
    "GPS": "#0072b2",
    "Galileo": "#d55e00",
    "BeiDou-MEO": "#009e73",
    "BeiDou-IGSO": "#cc79a7",
    "BeiDou-GEO": "#e69f00",
    "QZSS": "#555555",
    "GLONASS": "#56b4e9",
}
RECEIVER_COLOURS = {"GPS-careful": "#0072b2", "GPS-plain": "#56b4e9", "all-careful": "#d55e00", "all-plain": "#e69f00"}
