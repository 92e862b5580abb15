"""What a clock's present phase and frequency say about the ageing that the catalogue noted, perhaps years ago."""

from dataclasses import replace

from predictor.catalogue import ClockPrior
from predictor.time import DAY

_SHORTEST = 10.0  # days: over less, the frequency's change is lost in its rounding
_WANDER = 0.06  # m/day²: how far an ageing strays by itself, on average over the interval
_ROUNDING = 2.0  # m/day
_LARGEST = 3.0  # m/day²
_STEADY = 0.06


def brought_up_to_date(prior: ClockPrior, time: float, phase: float, frequency: float) -> ClockPrior:
    """Operators retune a clock's ageing every few years, in one step.

    If the frequency is where the old ageing would have taken it, they have not. If it is not, the misses in
    frequency and in phase are two equations for the size and the date of the step. A date outside the interval
    means that more has happened, such as a swap, and little is left of the old value.
    """
    if prior.last_seen is None or not prior.last_seen.known:
        return prior
    if (days := (time - prior.last_seen.time) / DAY) < _SHORTEST:
        return prior
    old_phase, old_frequency = prior.last_seen.phase, prior.last_seen.frequency
    frequency_miss = frequency - old_frequency - prior.ageing * days
    phase_miss = phase - old_phase - old_frequency * days - prior.ageing * days**2 / 2
    if abs(frequency_miss) < _WANDER * days + _ROUNDING:
        ageing = prior.ageing + frequency_miss / (days + _ROUNDING / _WANDER)
        if prior.kind != "rubidium" and abs(ageing) < _STEADY:
            return replace(prior, retuned=0.05)
        return replace(prior, kind="rubidium", ageing=ageing, ageing_sigma=_WANDER, retuned=0.05)
    since_step = 2 * phase_miss / frequency_miss
    step = frequency_miss / min(max(since_step, 2 * _SHORTEST), days)
    within_interval = 0 < since_step < 1.2 * days
    if within_interval and abs(prior.ageing + step) < _LARGEST:
        sigma = 1.5 * _WANDER + 0.15 * abs(step)
        return replace(prior, kind="rubidium", ageing=prior.ageing + step, ageing_sigma=sigma, retuned=0.2)
    return replace(prior, retuned=max(prior.retuned, 0.7))
