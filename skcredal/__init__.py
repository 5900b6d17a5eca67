from skcredal.measures import *
from skcredal.sets import *

__version__ = "0.1.0"
from skcredal.tree import *
from skcredal.ensemble import *
