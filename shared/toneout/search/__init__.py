"""The one genetic algorithm and the one tabu search. They know nothing of what they search."""
