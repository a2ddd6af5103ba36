"""Evaluating designs: the pool of evaluators, and the processes that run the objective."""
