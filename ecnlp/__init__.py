from ecnlp.errors import InputError
from ecnlp.line import Line, Machine
from ecnlp.modeling import LineBlock, build_model
from ecnlp.solvers import solve, bisect
from ecnlp.solvers.batch import solve_batch
import ecnlp.solvers.plugins
