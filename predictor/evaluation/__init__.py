"""How good a prediction was: against precise orbits or later broadcasts, for one start date or for many."""

from predictor.evaluation.backtesting import Backtest, backtest
from predictor.evaluation.comparison import evaluate
from predictor.evaluation.figures import Evaluation, Figures, FixFigures
from predictor.evaluation.report import write_report
from predictor.evaluation.truth import read_truth

__all__ = ["Backtest", "Evaluation", "Figures", "FixFigures", "backtest", "evaluate", "read_truth", "write_report"]
