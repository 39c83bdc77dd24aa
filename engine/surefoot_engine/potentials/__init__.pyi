from .files import Job as Job
from .preprocessor import Preprocessor as Preprocessor
