from .autarky import Gains as Gains
from .autarky import gains as gains
from .counterfactual import gains_counterfactual as gains_counterfactual
from .outcome import GainsCounterfactual as GainsCounterfactual
