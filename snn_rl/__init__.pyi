from . import agents as agents
from . import envs as envs
from . import export as export
from . import parts as parts
from . import replacement_rules as replacement_rules
from . import spiking as spiking
from .agents import load_agent as load_agent
from .agents import make_agent as make_agent
from .checking import check_part as check_part
from .experiments import compare as compare
from .experiments import evaluate as evaluate
from .experiments import report as report
from .spiking.simulation import simulate as simulate

__version__: str
