from . import bounds as bounds
from . import counterfactual as counterfactual
from . import fit as fit
from . import fragmentation as fragmentation
from . import gains as gains
from . import sweep as sweep
from . import value_added as value_added
