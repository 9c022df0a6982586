from multistage.accounting import bounds as bounds
from multistage.accounting.leontief import Leontief as Leontief
from multistage.accounting.regions import REGIONS as REGIONS
