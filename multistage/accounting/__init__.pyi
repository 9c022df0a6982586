from multistage.accounting import bounds as bounds
from multistage.accounting.decompositions.participation import Participation as Participation
from multistage.accounting.decompositions.participation import participation as participation
from multistage.accounting.leontief import Leontief as Leontief
from multistage.accounting.regions import REGIONS as REGIONS
