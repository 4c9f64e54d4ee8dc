from .api import Result as Result
from .api import reconstruct as reconstruct
from .api import recover as recover
from .api import simulate as simulate
from .errors import InputError as InputError
from .errors import Notice as Notice
from .experiments.run import SweepResult as SweepResult
from .experiments.run import sweep as sweep
from .folders.run import BatchResult as BatchResult
from .folders.run import batch as batch
from .io.captures import read_capture as read_capture
from .io.captures import write_capture as write_capture
from .io.counts import read_counts as read_counts
from .io.counts import write_counts as write_counts
from .io.images import read_image as read_image
from .io.images import write_image as write_image
from .io.measurements import Measurements as Measurements
from .io.measurements import read_measurements as read_measurements
from .io.samples import sample_path as sample_path
from .sensing.capture import Capture as Capture
from .solvers.problem import Step as Step
from .solvers.solve import Solution as Solution
from .solvers.solve import solve as solve
from .unwrapping.folding import fold as fold
from .unwrapping.methods import unwrap as unwrap

__version__: str
