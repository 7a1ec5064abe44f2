"""The simulated experiments of the five papers, run on the library and judged against reference figures."""

PAPERS = ("cao", "wang", "boustati", "shan", "papez")  # each is a module here, with a list of EXPERIMENTS
