from .estimator import estimate as estimate
from .files import load as load
from .fit import Fit as Fit
