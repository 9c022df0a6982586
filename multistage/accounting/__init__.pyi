from . import bounds as bounds
from .leontief import Leontief as Leontief
from .regions import REGIONS as REGIONS
