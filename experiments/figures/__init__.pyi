from experiments.figures import bounds as bounds
from experiments.figures import counterfactual as counterfactual
from experiments.figures import decompositions as decompositions
from experiments.figures import fit as fit
from experiments.figures import fragmentation as fragmentation
from experiments.figures import gains as gains
from experiments.figures import sweep as sweep
from experiments.figures import value_added as value_added
