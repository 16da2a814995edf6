"""One step of each algorithm, behind the one interface that the loop knows."""
