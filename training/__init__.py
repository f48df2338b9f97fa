"""Reading a corpus, fitting and evaluating a model, and the experiments of the five papers."""

import compat

compat.install(__name__)
