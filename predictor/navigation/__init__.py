"""What flows between the stages: the table of broadcast records, precise tracks, the header, and their evaluation."""

from predictor.navigation.orbits import Navigation, table_of
from predictor.navigation.systems import is_healthy
from predictor.navigation.table import RecordTable

__all__ = ["Navigation", "RecordTable", "is_healthy", "table_of"]
