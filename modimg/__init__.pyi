from .api.compressive import Result as Result
from .api.compressive import reconstruct as reconstruct
from .api.compressive import recover as recover
from .api.compressive import simulate as simulate
from .api.measured import Solution as Solution
from .api.measured import solve as solve
from .compressive.problem import Step as Step
from .errors import InputError as InputError
from .errors import Notice as Notice
from .io.captures import read_capture as read_capture
from .io.captures import write_capture as write_capture
from .io.counts import read_counts as read_counts
from .io.counts import write_counts as write_counts
from .io.images import read_image as read_image
from .io.images import write_image as write_image
from .io.measurements import Measurements as Measurements
from .io.measurements import read_measurements as read_measurements
from .io.samples import sample_path as sample_path
from .jobs.experiments.run import SweepResult as SweepResult
from .jobs.experiments.run import sweep as sweep
from .jobs.folders.run import BatchResult as BatchResult
from .jobs.folders.run import batch as batch
from .sensing.capture import Capture as Capture
from .sensing.per_pixel import fold as fold
from .unwrapping.methods import unwrap as unwrap

__version__: str
