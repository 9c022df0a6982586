from .leontief import Leontief as Leontief
