from . import counterfactual as counterfactual
from . import fit as fit
from . import sweep as sweep
