from . import bounds as bounds
from . import figures as figures
from .chain_content import value_added as value_added
from .factor_proportions import fragmentation as fragmentation
from .factor_proportions import fragmentation_sweep as fragmentation_sweep
from .studies.recovery import recover as recover
from .trade_gains import gains as gains
from .trade_gains import gains_counterfactual as gains_counterfactual
