"""A prediction as a device would be given it."""

from __future__ import annotations

from dataclasses import replace

from predictor.forecast.prediction import Prediction
from predictor.formats.common import caution, withdrawals
from predictor.navigation.orbits import risks_of, table_of


def with_caution(prediction: Prediction) -> Prediction:
    """With the sets that a cautious `convert` would write."""
    table = table_of(prediction)
    dangers = caution.dangers(table, risks_of(prediction))
    withdrawn = {each.sat: each for each in (*prediction.withdrawn, *withdrawals.earliest(dangers, table, {}))}
    return replace(prediction, sets=withdrawals.records_before(dangers, table), withdrawn=tuple(withdrawn.values()))
