"""Test vectors for the C library: a seed, and what the Python expansion makes of it."""

import numpy as np

from predictor.forecast.seed import layout, model

_SHARES_OF_SPAN = np.array([0.0, 0.0713, 0.2141, 0.5007, 0.9993])  # most of them fall between the integrator's nodes
_BYTES_A_LINE = 18


def vectors_header(content: bytes) -> str:
    """vectors.h, which test_vectors.c includes."""
    seed = layout.decode("vectors.seed", content)
    times = np.rint(seed.start + _SHARES_OF_SPAN * (seed.end - seed.start))
    positions = model.antennas_ecef(seed, times)
    velocities = model.antennas_ecef(seed, times + 0.5) - model.antennas_ecef(seed, times - 0.5)
    clocks, accuracies = model.clocks(seed, times), model.accuracies(seed, times)

    lines = [
        "/* Written by `ephemcast firmware`: vectors.seed, and the predictions that Python expands it to. */",
        "static const uint8_t SEED[] = {",
    ]
    for first in range(0, len(content), _BYTES_A_LINE):
        lines.append("    " + " ".join(f"0x{byte:02X}," for byte in content[first : first + _BYTES_A_LINE]))
    lines += ["};", "", "static const test_vector VECTORS[] = {"]
    for row, sat in enumerate(seed.sats):
        for column, time in enumerate(times):
            position = ", ".join(f"{value:.3f}" for value in positions[row, column])
            velocity = ", ".join(f"{value:.4f}" for value in velocities[row, column])
            clock, accuracy = clocks[row, column], accuracies[row, column]
            lines.append(f"    {{'{sat[0]}', {int(sat[1:])}, {time:.1f}, {{{position}}},")
            lines.append(f"     {{{velocity}}}, {clock:.12e}, {accuracy:.4f}}},")
    return "\n".join([*lines, "};", ""])
