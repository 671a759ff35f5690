from .errors import InputError as InputError
from .errors import NotConvergedError as NotConvergedError
from .errors import SlowIterationWarning as SlowIterationWarning
from .grid import Grid as Grid
from .model.definition import Model as Model
from .model.loading import examples as examples
from .model.loading import load as load
