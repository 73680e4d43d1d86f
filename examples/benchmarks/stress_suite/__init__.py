"""The parts of ``stress.py``: problems, exact answers, judges, and a watch on the solver paths."""
