"""What a user is told about each satellite."""

from predictor.estimation.solution import Estimate
from predictor.forecast.prediction import SatelliteReport
from predictor.time import iso


def report_on(estimate: Estimate) -> SatelliteReport:
    satellite, spacecraft, clock = estimate.satellite, estimate.spacecraft, estimate.clock
    history, expected = satellite.history, satellite.priors[0].svn
    remarks = []
    if history and len(history.labels) > 1:
        remarks.append(f"was {history.labels[-2].sat} until {iso(history.labels[-2].last)}")
    if clock.jumps:
        remarks.append(f"its clock jumped, by {iso(clock.jumps[-1])}")
    if spacecraft.svn is None:
        remarks.append(
            f"does not behave like {expected}: wide priors" if expected else "not in the catalogue: wide priors"
        )
    elif estimate.surprising:
        remarks.append(f"its radiation pressure is not as catalogued for {spacecraft.svn}: wide priors")
    if estimate.doubt:
        remarks.append(f"its newest records are poor or unconfirmed: it states at least {estimate.doubt:.0f} m")
    if history is None:
        remarks.append("no broadcast: group delays are zero")
    elif not history.records.healthy[-1]:
        remarks.append("flagged unhealthy, as broadcast")
    return SatelliteReport(
        satellite.sat, spacecraft.svn, spacecraft.block, clock.kind, satellite.last_heard, tuple(remarks)
    )
