"""The papers' own estimators, behind the models' ``calibrate`` methods.

They match a few features of the returns, where ``fit`` maximises the likelihood of them all.
"""

from volfit.calibration._result import Calibration
from volfit.calibration.moments import MomentCalibration

__all__ = ["Calibration", "MomentCalibration"]
