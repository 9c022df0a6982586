from .content import value_added as value_added
from .content_result import ValueAddedBounds as ValueAddedBounds
from .gains import autarky as autarky
from .gains_result import AutarkyBounds as AutarkyBounds
from .welfare import counterfactual as counterfactual
from .welfare_result import CounterfactualBounds as CounterfactualBounds
