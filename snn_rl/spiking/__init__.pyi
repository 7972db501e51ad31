from . import plots as plots
from . import timing as timing
from .health import FiringWarning as FiringWarning
from .recording.recorder import Recorder as Recorder
from .recording.recorder import Recording as Recording
from .recording.recorder import read_recording as read_recording
from .recording.window import Window as Window
